package measures_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// clocks are factors on [0, 1] whose integral is 1, with their breaks.
var clocks = []struct {
	factor func(u float64) float64
	breaks []float64
}{
	{func(u float64) float64 { return 1.5 * math.Sqrt(u) }, nil},
	{func(u float64) float64 { return 1 + 0.9*math.Sin(4*math.Pi*u) }, nil},
	{func(u float64) float64 { return 2 * max(1-u, 0) }, nil},
	{func(u float64) float64 { return 0.7 * math.Pow(u, -0.3) }, nil},
	{func(u float64) float64 { return 0.5 + math.Floor(min(2*u, 1)) }, []float64{0.5}},
}

// With one factor on a random generator, the dense reference for constant rates holds.
func TestErrorCoversTheTruthWhereRatesVary(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 25 {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			c := newTrial(seed)
			end, clock := c.times[0], clocks[c.rng.IntN(len(clocks))]
			c.settings.Method = measures.Auto
			factor := func(t float64) float64 { return clock.factor(t / end) }
			var breaks []float64
			for _, u := range clock.breaks {
				breaks = append(breaks, u*end)
			}
			t.Log(c, factor(end/3))
			chain := varyingChain(t, c.initial, breaks, &c.settings, measures.Term{Q: testmat.Only(c.q, c.view.keep), Factor: factor})
			up := func(i int) bool { return !c.down[i] }
			stopped, change := must(operator.Absorbing(c.q, c.down)), must(operator.Absorbing(c.dq, c.down))
			inside, outside := make([]float64, len(c.down)), make([]float64, len(c.down))
			for i, down := range c.down {
				if inside[i] = 1; down {
					inside[i], outside[i] = 0, 1
				}
			}
			check := func(want, size float64, e measures.Estimate, err error) {
				t.Helper()
				require.True(t, err == nil || errors.Is(err, measures.ErrAccuracy) && c.settings.Tol < 1e-9, "%v", err)
				require.InDelta(t, want, e.Value, e.Error+1e-14*size+1e-250, "%+v", e)
			}
			for _, tc := range []struct {
				m      measures.Measure
				q, dq  operator.LinearOperator
				reward []float64
			}{
				{measures.Instantaneous(c.reward), c.q, c.dq, c.reward},
				{measures.Reliability(up), stopped, change, inside},
				{measures.Unreliability(up), stopped, change, outside},
			} {
				p, _ := testmat.Transient(tc.q, end)
				want, size := form(c.initial, p, tc.reward)
				e, err := chain.Evaluate(t.Context(), tc.m, end)
				check(want, size, e, err)

				x := make([]float64, len(c.down))
				e, err = chain.FromEveryState(t.Context(), x, tc.m, end)
				for i, v := range x {
					want, size = form(unit(len(x), i), p, tc.reward)
					check(want, size, measures.Estimate{Value: v, Error: e.Error}, err)
				}

				dp, _ := testmat.TransientDerivative(tc.q, tc.dq, end)
				want, size = form(c.initial, dp, tc.reward)
				d, err := chain.DerivativeCurve(t.Context(), tc.m, []float64{end}, measures.Parameter{DQ: c.dq, Factor: factor})
				check(want, size, d[0], err)
			}
		})
	}
}

// Near 0 a power rounds by some |ln t| roundoffs. That is more than this tolerance can bear on a
// value so small, and shorter steps do not mend it.
func TestStepsDoNotCrawlOverTheRoundingOfAFactor(t *testing.T) {
	t.Parallel()
	const failures, shape = 100, 0.7
	q := must(structured.NewBirthDeath([]float64{failures}, []float64{0}))
	hazard := measures.Term{Q: q, Factor: func(t float64) float64 { return shape * math.Pow(t, shape-1) }}
	c := varyingChain(t, unit(2, 0), nil, &measures.Settings{Tol: 2e-11}, hazard)
	e, err := c.Evaluate(t.Context(), measures.Reliability(below(1)), 1)
	require.True(t, err == nil || errors.Is(err, measures.ErrAccuracy), "%v", err)
	covers(t, math.Exp(-failures), e, 1e-14)
	require.Less(t, e.Error, 1e-8*e.Value)
	require.Less(t, e.Products, 500000)
}
