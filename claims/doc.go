// Package claims holds what a token says and whether that allows a request,
// and the keys that sign and verify tokens.
//
// A [Verifier] turns a token into [Claims] and their [Rights]. Rights give a
// [Permit] for one package and action, and the Permit judges each version.
// Decisions are pure: the clock and upstream's facts are passed in.
package claims
