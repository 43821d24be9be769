package structured_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

func TestExploreBuildsTheReachableChain(t *testing.T) {
	q, states, err := structured.Explore(t.Context(), "up", 3, func(s string, yield func(string, float64) bool) {
		yield("never", 0)
		yield(s, 1e30)
		switch s {
		case "up":
			yield("worn", 1)
			yield("worn", 2)
		case "worn":
			yield("lost", 4)
			yield("up", 5)
		}
	})
	require.NoError(t, err)
	dense, err := operator.ToDense(q)
	require.NoError(t, err)
	assert.Equal(t, []float64{-3, 3, 0, 5, -9, 4, 0, 0, 0}, dense.RawMatrix().Data)
	require.Equal(t, 3, states.Len())
	for i, name := range []string{"up", "worn", "lost"} {
		j, ok := states.Index(name)
		assert.True(t, ok)
		assert.Equal(t, i, j)
		assert.Equal(t, name, states.State(i))
		assert.Equal(t, i == 2, states.Set(func(s string) bool { return s == "lost" })(i))
	}
	_, ok := states.Index("never")
	assert.False(t, ok)
	assert.Equal(t, []float64{1, 0, 0}, states.Initial())
	assert.Equal(t, []float64{2, 4, 4}, states.Reward(func(s string) float64 { return float64(len(s)) }))
}

func TestExploreFails(t *testing.T) {
	type rule = func(any, func(any, float64) bool)
	to := func(state any, rate float64) rule {
		return func(_ any, yield func(any, float64) bool) { yield(state, rate); yield(0, 1) }
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for _, c := range []struct {
		rule  rule
		limit int
		cause error
		text  string
	}{
		{nil, 5, operator.ErrInvalid, "rule is nil"},
		{to(1, 1), 0, operator.ErrInvalid, "limit on states is 0"},
		{to(1, -2), 5, operator.ErrInvalid, "rate from 0 to 1 is -2"},
		{to(1, math.NaN()), 5, operator.ErrInvalid, "rate from 0 to 1 is NaN"},
		{to(1, math.Inf(1)), 5, operator.ErrInvalid, "+Inf"},
		{to(math.NaN(), 1), 5, operator.ErrInvalid, "state NaN does not equal itself"},
		{to([]int{1}, 1), 5, operator.ErrInvalid, "state [1] does not equal itself"},
		{func(s any, yield func(any, float64) bool) { yield(s.(int)+1, 1) }, 5, structured.ErrStateLimit, "more than 5 states"},
		{func(_ any, yield func(any, float64) bool) {
			for i := 0; yield(i, 1); i++ {
			}
		}, 1000, structured.ErrStateLimit, "among them 1000"},
		{func(_ any, yield func(any, float64) bool) { // last, as it ends the context
			for yield(0, 0) {
				cancel()
			}
		}, 5, context.Canceled, "canceled"},
	} {
		_, _, err := structured.Explore[any](ctx, 0, c.limit, c.rule)
		require.ErrorIs(t, err, c.cause, c.text)
		require.ErrorContains(t, err, c.text)
	}
}

func ExampleExplore() {
	// Three machines and two spares, with one repair crew.
	type state struct{ working, spare int }
	q, states, err := structured.Explore(context.Background(), state{3, 2}, 1000, func(s state, yield func(state, float64) bool) {
		if s.spare > 0 {
			yield(state{s.working, s.spare - 1}, 0.5*float64(s.working))
		} else {
			yield(state{s.working - 1, 0}, 0.5*float64(s.working))
		}
		if s.working < 3 {
			yield(state{s.working + 1, 0}, 4)
		} else if s.spare < 2 {
			yield(state{3, s.spare + 1}, 4)
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(q.Dim(), "states:", states.Reward(func(s state) float64 { return float64(s.working) }))
	// Output: 6 states: [3 3 3 2 1 0]
}
