package claims

import (
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Action is something that can be done with a package.
type Action string

// The actions. The gateway enforces the first two.
const (
	Install Action = "install"
	Publish Action = "publish"
	Build   Action = "build"
	Deliver Action = "deliver"
)

// Grant is one permission in a token: a package or a scope, its versions, and
// the actions on them. A nil field is absent; an empty one allows nothing.
type Grant struct {
	ProjectSlug string  `json:"project_slug,omitempty"`
	PackageName *string `json:"package_name,omitzero"`
	// PackageScope decides only when PackageName is absent.
	PackageScope string `json:"package_scope,omitempty"`
	// PackagePattern, in which * stands for anything, decides only when both of those are absent.
	PackagePattern  string     `json:"package_pattern,omitempty"`
	PackageVersion  *string    `json:"package_version,omitzero"`
	AllowedVersions List       `json:"allowed_versions,omitzero"`
	AllowedDistTags List       `json:"allowed_dist_tags,omitzero"`
	ReleasedBefore  *time.Time `json:"released_before,omitempty"`
	AllowedActions  []Action   `json:"allowed_actions,omitzero"`
	// EntitlementSnapshotID is for audit only.
	EntitlementSnapshotID string `json:"entitlement_snapshot_id,omitempty"`
}

// List is a list of ranges or tags. JSON null reads as an empty list, not as
// an absent one: many encoders write it for "none", and absent can mean "all".
type List []string

// UnmarshalJSONFrom implements [json.UnmarshalerFrom].
func (l *List) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	var items []string
	err := json.UnmarshalDecode(dec, &items)
	*l = append(List{}, items...)
	return err
}
