//go:build mpi

package mpi_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/mpi"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// TestRandomQuestions asks random questions of stiff, reducible and non-normal chains
// on random layouts. A solve may give up, but then on all ranks, and whatever it
// returns must be within its Error. SOJOURN_QUESTIONS sets their number.
func TestRandomQuestions(t *testing.T) {
	count, err := strconv.Atoi(os.Getenv("SOJOURN_QUESTIONS"))
	if err != nil {
		count = 100
	}
	onRanks(t, func(c *mpi.Comm) {
		for seed := range count {
			t.Run(fmt.Sprint(seed), func(t *testing.T) { askAtRandom(t, c, rand.New(rand.NewPCG(uint64(seed), uint64(c.Size())))) })
			require.NoError(t, c.Err())
		}
	})
}

func askAtRandom(t *testing.T, c *mpi.Comm, rng *rand.Rand) {
	n := 2 + rng.IntN(30)
	wholeQ := testmat.RandomGenerator(rng, n, testmat.Kinds[rng.IntN(len(testmat.Kinds))])
	l := byWeight(1+rng.IntN(9), rng.IntN(3), rng.IntN(3), rng.IntN(3))(c, n)
	if rng.IntN(3) == 0 {
		l = byWeight(0, 1+rng.IntN(3), rng.IntN(3), rng.IntN(3))(c, n)
	}
	var q operator.LinearOperator = spread(l, wholeQ)
	if rng.IntN(3) == 0 {
		q = custom{l, q.Apply}
	}
	wholeDQ := must(structured.NewCSRFromRates(n, []structured.Triplet{{Row: rng.IntN(n), Col: rng.IntN(n), Value: 1}}))
	initial, reward := unit(n, rng.IntN(n)), [][]float64{unit(n, rng.IntN(n)), tabulate(n, func(i int) float64 { return math.Sin(float64(i)) })}[rng.IntN(2)]
	down := rng.IntN(n)
	up := func(i int) bool { return i != down }
	s := &measures.Settings{
		Method: []measures.Method{measures.Auto, measures.Krylov, measures.Uniformization}[rng.IntN(3)], Restart: 5 + rng.IntN(20),
		MaxProducts: 2000, MaxMemory: onLast(c, int64(rng.IntN(2)*300*l.Dim()), 0),
	}
	time := []float64{0, 1, 30, 1000, measures.Forever, measures.Forever}[rng.IntN(6)] / max(wholeQ.Summary().Norm, 1)
	measure, question := rng.IntN(8), rng.IntN(5)
	ask := func(chain *measures.Chain, dst, reward []float64, dq operator.LinearOperator) (measures.Estimate, error) {
		switch m := dictionary(up, reward)[measure]; question {
		case 0:
			return chain.Evaluate(t.Context(), m, time)
		case 1:
			return chain.Derivative(t.Context(), m, time, dq)
		case 2:
			return chain.FromEveryState(t.Context(), dst, m, time)
		case 3:
			return chain.Distribution(t.Context(), dst, time)
		}
		return chain.TimeInStates(t.Context(), dst, time)
	}
	got, err := ask(must(measures.NewChain(q, part(l, initial), s)), blank(l), part(l, reward), spread(l, wholeDQ))
	for _, cause := range []error{nil, measures.ErrInvalid, measures.ErrUnsupported, measures.ErrAccuracy, measures.ErrProductLimit} {
		requireAlike(t, l, map[bool]float64{true: 1}[errors.Is(err, cause)])
	}
	require.False(t, math.IsNaN(got.Value) || math.IsNaN(got.Error), "question %d, measure %d at %v: %+v, %v", question, measure, time, got, err)
	requireAlike(t, l, got.Value, got.Error, float64(got.Products))
	want, serialErr := ask(must(measures.NewChain(wholeQ, initial, nil)), make([]float64, n), reward, wholeDQ)
	var stopped *measures.ConvergenceError
	if serialErr == nil && (err == nil || errors.As(err, &stopped)) && !math.IsInf(got.Error, 1) {
		twins{l: l}.requireAgree(t, want, got, "question ", question, ", measure ", measure, " at ", time, ": ", err)
	}
}
