// Package metadata filters and renders packuments, the documents that list a
// package's versions.
//
// [Parse] scans upstream's bytes once into an index of byte ranges. A [View] is
// the part of that index which one [Permit] may see, and is rendered by copying
// ranges. [Views] keeps rendered bodies, keyed by what they show, so callers
// with different rights share one body when they see the same versions.
package metadata
