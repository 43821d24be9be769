package measures_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

// seedsByPlant is the number of seeds for which one plant is tried, since each takes several solves.
const seedsByPlant = 4

// plant is seven or eight random units, as a matrix that does not show them.
type plant struct {
	rng   *rand.Rand
	units testmat.Independent
	tol   float64
}

func (f *plant) between(lo, hi float64) float64 { return lo * math.Pow(hi/lo, f.rng.Float64()) }

// eachPlant tests the first plants, and those of any further seeds that are known to be hard.
func eachPlant(t *testing.T, test func(t *testing.T, f *plant), hard ...uint64) {
	t.Parallel()
	var first []uint64
	for seed := range *seeds / seedsByPlant {
		first = append(first, seed)
	}
	for _, seed := range append(first, hard...) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			f := &plant{rng: rand.New(rand.NewPCG(seed, 12))}
			f.tol = f.between(1e-9, 1e-7)
			for range 7 + f.rng.IntN(2) {
				f.units = append(f.units, testmat.Unit{Failure: f.between(1e-5, 1e-2), Repair: f.between(0.5, 5)})
			}
			test(t, f)
		})
	}
}

func (f *plant) states() int { return 1 << len(f.units) }

// products returns the units' generator with products, perhaps more, and no way to come by rows.
func (f *plant) products(keep operator.Capability) operator.LinearOperator {
	return alone(testmat.ToCSR(f.units.Generator()), keep)
}

func (f *plant) someProducts() operator.LinearOperator {
	return f.products([]operator.Capability{0, operator.HasTranspose, operator.HasTranspose | operator.HasDiagonal}[f.rng.IntN(3)])
}

// requireCurve checks the contract on a curve, and returns its last estimate.
func (f *plant) requireCurve(t *testing.T, q operator.LinearOperator, method measures.Method, m measures.Measure, last float64, want func(t float64) float64) measures.Estimate {
	t.Helper()
	times := []float64{last, last * f.between(0.3, 1)}[:1+f.rng.IntN(2)]
	got, err := chain(t, q, unit(f.states(), 0), &measures.Settings{Tol: f.tol, Method: method}).Curve(t.Context(), m, times)
	require.NoError(t, err, "%v at %v", f.units, times)
	for k, e := range got {
		covers(t, want(times[k]), e, 1e-14)
		require.LessOrEqual(t, e.Error, f.tol*e.Value)
	}
	return got[0]
}

// All units are down with a probability far below the rounding of a distribution, so a method
// that subtracts finds it only by scaling.
func TestScaledSolvesCoverTheTruth(t *testing.T) {
	eachPlant(t, func(t *testing.T, f *plant) {
		worst, q := f.states()-1, testmat.ToCSR(f.units.Generator())
		m := measures.Availability(func(i int) bool { return i == worst })
		want := func(t float64) float64 { return f.units.Probability(0, worst, t) }
		f.requireCurve(t, q, measures.Krylov, m, f.between(2, 200), want)
		f.requireCurve(t, q, measures.ShiftInvert, m, f.between(2, 1e9), want)
		f.requireCurve(t, testmat.Only(q, views[f.rng.IntN(len(views))].keep), measures.Auto, m, f.between(2, 1e4), want)
	})
}

// The mission ends when the first unit fails. Without rows, only a quasi-steady state covers it.
func TestSettledSolvesCoverTheTruth(t *testing.T) {
	eachPlant(t, func(t *testing.T, f *plant) {
		rate := f.between(1e-14, 1e-10)
		f.units[0].Failure = rate
		up := below(f.states() / 2)
		for _, c := range []struct {
			m    measures.Measure
			want func(t float64) float64
		}{
			{measures.Reliability(up), func(t float64) float64 { return math.Exp(-rate * t) }},
			{measures.Unreliability(up), func(t float64) float64 { return -math.Expm1(-rate * t) }},
			{measures.MTTF(up), func(t float64) float64 { return -math.Expm1(-rate*t) / rate }},
		} {
			e := f.requireCurve(t, f.someProducts(), measures.Auto, c.m, f.between(1e11, 30/rate), c.want)
			require.Less(t, e.Products, 50000)
		}
	})
}

// A distribution is never seen to be steady, nor a reward whose limit depends on the start: the
// last unit here stays as it is. Both end only by coming near the limit.
func TestSolvesThatEndAtTheLimitCoverTheTruth(t *testing.T) {
	const roundsEarly = 1584 // its first step's rounding uses up all that the steps are allowed
	eachPlant(t, func(t *testing.T, f *plant) {
		n, time := f.states(), f.between(1e11, 1e13)
		got, q := make([]float64, n), f.products(operator.HasTranspose)
		e, err := chain(t, q, unit(n, 0), &measures.Settings{Tol: f.tol}).Distribution(t.Context(), got, time)
		require.NoError(t, err)
		require.LessOrEqual(t, floats.Distance(got, f.units.Distribution(time), 1), e.Error+1e-15)
		require.LessOrEqual(t, e.Error, f.tol*e.Value)

		f.units[len(f.units)-1] = testmat.Unit{}
		reward := make([]float64, n)
		for i := range reward {
			reward[i] = float64(1 + i&3)
		}
		f.requireCurve(t, f.someProducts(), measures.Auto, measures.Instantaneous(reward), time, func(t float64) float64 {
			down, _ := f.units[:len(f.units)-1].LastDownAt(t)
			return 1 + 2*down
		})
	}, roundsEarly)
}
