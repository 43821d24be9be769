package measures_test

import (
	"math"
	"slices"
	"testing"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
	"github.com/stretchr/testify/require"
)

// view is a set of capabilities, each of which sends the solvers down another path.
type view struct {
	name string
	keep operator.Capability
}

var views = []view{
	{"everything", ^operator.Capability(0)},
	{"only Apply", 0},
	{"transpose", operator.HasTranspose},
	{"rows", operator.HasRows},
	{"transpose and diagonal", operator.HasTranspose | operator.HasDiagonal | operator.HasRange | operator.HasTransposeRange},
}

func chain(t testing.TB, q operator.LinearOperator, initial []float64, s *measures.Settings) *measures.Chain {
	t.Helper()
	c, err := measures.NewChain(q, initial, s)
	require.NoError(t, err)
	return c
}

// generator returns the chain of n states with the given {from, to, rate} triples.
func generator(t testing.TB, n int, rates ...[3]float64) *structured.CSR {
	t.Helper()
	var triplets []structured.Triplet
	for _, r := range rates {
		triplets = append(triplets, structured.Triplet{Row: int(r[0]), Col: int(r[1]), Value: r[2]})
	}
	q, err := structured.NewCSRFromRates(n, triplets)
	require.NoError(t, err)
	return q
}

func birthDeath(t testing.TB, n int, birth, death float64) *structured.Tridiagonal {
	t.Helper()
	q, err := structured.NewBirthDeath(slices.Repeat([]float64{birth}, n-1), slices.Repeat([]float64{death}, n-1))
	require.NoError(t, err)
	return q
}

func unit(n, i int) []float64 {
	v := make([]float64, n)
	v[i] = 1
	return v
}

func below(k int) measures.Set { return func(state int) bool { return state < k } }

func measureOf(m testmat.Model) measures.Measure {
	if m.Cumulative {
		return measures.Cumulative(m.Reward)
	}
	return measures.Instantaneous(m.Reward)
}

// covers checks the first rule of the contract. The reference is granted noise,
// relative to itself.
func covers(t testing.TB, want float64, e measures.Estimate, noise float64) {
	t.Helper()
	if math.IsInf(want, 0) {
		require.True(t, math.IsInf(e.Value, int(math.Copysign(1, want))), "%+v", e)
		return
	}
	require.LessOrEqual(t, math.Abs(e.Value-want), e.Error+noise*math.Abs(want)+1e-290, "want %v, got %+v", want, e)
}

// meets checks the first two rules, at the default tolerance.
func meets(t testing.TB, want float64, e measures.Estimate, noise float64) {
	t.Helper()
	covers(t, want, e, noise)
	require.LessOrEqual(t, e.Error, 1e-8*math.Abs(e.Value), "%+v", e)
}
