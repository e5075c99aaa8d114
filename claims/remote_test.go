package claims_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/protected-registry/protected-registry/claims"
	"github.com/protected-registry/protected-registry/npm"
)

func TestRemoteKeysFollowTheIssuerAtABoundedRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first, second := newKey(), newKey()
		published, fetches, down := first, 0, true
		source := claims.NewRemoteKeys(func(context.Context) ([]byte, error) {
			if fetches++; down {
				return nil, errors.New("down")
			}
			return json.Marshal(claims.NewKeySet(published.Public()))
		}, time.Now)
		expect := func(what string, key *claims.SigningKey, status, wantFetches int) {
			t.Helper()
			got := http.StatusOK
			if e := npm.AsError(must(claims.ParseSigned(must(key.Sign("JWT", valid("them", nil))))).Verify(t.Context(), source)); e != nil {
				got = e.Status
			}
			if synctest.Wait(); got != status || fetches != wantFetches {
				t.Fatalf("%s: status %d after %d fetches, want %d after %d", what, got, fetches, status, wantFetches)
			}
		}

		expect("the issuer is down from the start", first, 503, 1)
		down = false
		expect("at once after a failed fetch", first, 503, 1)
		time.Sleep(5 * time.Second)
		expect("the issuer is back", first, 200, 2)
		published = second
		for range 20 {
			expect("an unknown key just after a fetch", second, 401, 2)
		}
		time.Sleep(5 * time.Second)
		expect("an unknown key later", second, 200, 3)
		expect("the withdrawn key", first, 401, 3)

		published = first
		time.Sleep(6 * time.Minute)
		expect("an old copy, while it is refreshed", second, 200, 4)
		expect("the refreshed copy", second, 401, 4)

		down = true
		time.Sleep(23 * time.Hour)
		expect("within a day of an outage", first, 200, 5)
		time.Sleep(2 * time.Hour)
		expect("after a day of it", first, 503, 6)
	})
}
