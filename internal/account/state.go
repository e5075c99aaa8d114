package account

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/protected-registry/protected-registry/internal/entitlement"
	"github.com/protected-registry/protected-registry/internal/store"
	"github.com/protected-registry/protected-registry/npm"
)

// State is everything that decides one customer's requests. It must not be changed.
type State struct {
	Slug string
	// Customer is nil for one that has only grants.
	Customer *store.Customer
	// Direct is what sessions and install keys open.
	Direct *entitlement.Set
	// These hold only what is not revoked, by id.
	grants   map[string]*entitlement.Set
	sessions map[string]*store.Session
	keys     map[string]*liveKey
}

type liveKey struct {
	store.InstallKey
	// touchedAt is when this replica last tried to store a use, in Unix milliseconds.
	touchedAt atomic.Int64
}

func (s *Service) loadState(ctx context.Context, q store.Queries, slug string) (*State, error) {
	customer, err := q.Customer(ctx, slug)
	if err != nil {
		return nil, err
	}
	entitlements, entitlementsErr := q.Entitlements(ctx, slug)
	sessions, sessionsErr := q.Sessions(ctx, slug, store.Never)
	keys, keysErr := q.Keys(ctx, slug, store.Never)
	if err := cmp.Or(entitlementsErr, sessionsErr, keysErr); err != nil {
		return nil, err
	}
	state := &State{
		Slug: slug, Customer: customer,
		grants: map[string]*entitlement.Set{}, sessions: map[string]*store.Session{}, keys: map[string]*liveKey{},
	}
	var direct []entitlement.Entitlement
	byToken := map[string][]entitlement.Entitlement{}
	for _, e := range entitlements {
		if e.Source == entitlement.Direct {
			direct = append(direct, e)
		} else if e.Status == entitlement.Active {
			byToken[e.TokenHash] = append(byToken[e.TokenHash], e)
		}
	}
	state.Direct = entitlement.NewSet(direct)
	for hash, granted := range byToken {
		state.grants[grantTokenID(hash)] = entitlement.NewSet(granted)
	}
	for i := range sessions {
		state.sessions[sessions[i].ID] = &sessions[i]
	}
	for _, k := range keys {
		state.keys[k.ID] = &liveKey{InstallKey: k}
	}
	return state, nil
}

// CheckActive refuses a disabled customer.
func (s *State) CheckActive() error {
	if s.Customer == nil || s.Customer.Status == store.CustomerActive {
		return nil
	}
	return npm.Errorf(npm.CustomerDisabled, "The account %s is disabled; ask the vendor to enable it.", s.Slug)
}

// checkRoom refuses one more session or key beyond max_devices. The session of
// the device that is about to be replaced does not count.
func (r Rules) checkRoom(s *State, replacedDevice string, now time.Time) error {
	var used int64
	for _, session := range s.sessions {
		if session.DeviceID != replacedDevice && r.Session(*session, now).Status == Active {
			used++
		}
	}
	for _, k := range s.keys {
		if r.Key(k.InstallKey, now).Status == Active {
			used++
		}
	}
	if limit := s.Customer.MaxDevices; limit != nil && used >= *limit {
		return npm.Errorf(npm.DeviceLimitReached,
			"All %d devices and install keys that %s may have are in use; log out of one, or ask the vendor to revoke one.", *limit, s.Slug)
	}
	return nil
}
