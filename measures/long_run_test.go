package measures_test

import (
	"math"
	"testing"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Two units fail at the rate λ each and share a repair of rate μ; the state counts
// those that are down, and the system needs one.
func TestLongRunOfTwoUnitsAndItsDerivatives(t *testing.T) {
	const lambda, mu = 0.05, 2.0
	weights := func(l float64) (w1, w2, total float64) {
		w1, w2 = 2*l/mu, 2*l*l/(mu*mu)
		return w1, w2, 1 + w1 + w2
	}
	mttf := func(l float64) float64 { return (3*l + mu) / (2 * l * l) }
	available := func(l float64) float64 { _, w2, total := weights(l); return 1 - w2/total }
	q := generator(t, 3, [3]float64{0, 1, 2 * lambda}, [3]float64{1, 2, lambda}, [3]float64{1, 0, mu}, [3]float64{2, 1, mu})
	dq := generator(t, 3, [3]float64{0, 1, 2}, [3]float64{1, 2, 1})
	up := below(2)
	for _, tc := range []struct {
		name string
		m    measures.Measure
		want func(l float64) float64
	}{
		{"availability", measures.Availability(up), available},
		{"interval availability", measures.IntervalAvailability(up), available},
		{"clients", measures.Clients(func(s int) int { return s }), func(l float64) float64 { w1, w2, total := weights(l); return (w1 + 2*w2) / total }},
		{"MTTF", measures.MTTF(up), mttf},
		{"reward until failure", measures.RewardUntilFailure(up, []float64{0, -3, 9}), func(l float64) float64 { return -3 / l }},
		{"unreliability", measures.Unreliability(up), func(float64) float64 { return 1 }},
		{"reliability", measures.Reliability(up), func(float64) float64 { return 0 }},
		{"failures", measures.Failures(up), func(float64) float64 { return math.Inf(1) }},
	} {
		for _, view := range views {
			t.Run(tc.name+", "+view.name, func(t *testing.T) {
				c := chain(t, testmat.Only(q, view.keep), unit(3, 0), nil)
				e, err := c.Evaluate(t.Context(), tc.m, measures.Forever)
				require.NoError(t, err)
				covers(t, tc.want(lambda), e, 1e-15)
				e, err = c.Derivative(t.Context(), tc.m, measures.Forever, testmat.Only(dq, view.keep))
				if math.IsInf(tc.want(lambda), 0) {
					require.ErrorIs(t, err, measures.ErrInvalid)
					return
				}
				require.NoError(t, err)
				const h = 1e-5
				slope := (8*(tc.want(lambda+h)-tc.want(lambda-h)) - tc.want(lambda+2*h) + tc.want(lambda-2*h)) / (12 * h)
				covers(t, slope, e, 1e-9)
			})
		}
	}
}

func TestLongRunOfAReducibleChain(t *testing.T) {
	// From 0 the chain ends in 1, or three times as often in the class {2, 3}.
	q := generator(t, 4, [3]float64{0, 1, 1}, [3]float64{0, 2, 3}, [3]float64{2, 3, 1}, [3]float64{3, 2, 1})
	inf := math.Inf(1)
	notOne := measures.Set(func(s int) bool { return s != 1 })
	for _, view := range views {
		c, got := chain(t, testmat.Only(q, view.keep), unit(4, 0), nil), make([]float64, 4)
		curve, err := c.Curve(t.Context(), measures.EndsIn(func(s int) bool { return s >= 2 }), []float64{inf, 0.5})
		require.NoError(t, err)
		meets(t, 0.75, curve[0], 0)
		meets(t, -0.75*math.Expm1(-2), curve[1], 1e-15)
		assert.Equal(t, measures.Elimination, curve[0].Method)

		e, err := c.Distribution(t.Context(), got, inf)
		require.NoError(t, err)
		assert.InDeltaSlice(t, []float64{0, 0.25, 0.375, 0.375}, got, e.Error)
		_, err = c.TimeInStates(t.Context(), got, inf)
		require.NoError(t, err)
		assert.Equal(t, []float64{0.25, inf, inf, inf}, got)
		_, err = c.FromEveryState(t.Context(), got, measures.MTTF(notOne), inf)
		require.NoError(t, err)
		assert.Equal(t, []float64{inf, 0, inf, inf}, got)
		for time, want := range map[float64][]float64{inf: {0.25, 1, 0, 0}, 0: {0, 1, 0, 0}} {
			e, err = c.FromEveryState(t.Context(), got, measures.Unreliability(notOne), time)
			require.NoError(t, err)
			assert.InDeltaSlice(t, want, got, e.Error)
		}
	}
}

func TestElasticitiesRankTheParameters(t *testing.T) {
	// One unit: A = μ/(λ+μ) + λ/(λ+μ)·e^(−(λ+μ)t), and the reward in the up state is c.
	const lambda, mu, earning = 0.25, 1.0, 3.0
	q := birthDeath(t, 2, lambda, mu)
	params := []measures.Parameter{
		{Name: "failure", Value: lambda, DQ: birthDeath(t, 2, 1, 0)},
		{Name: "repair", Value: mu, DQ: birthDeath(t, 2, 0, 1)},
		{Name: "earning", Value: earning, DQ: birthDeath(t, 2, 0, 0), DReward: unit(2, 0)},
	}
	for _, time := range []float64{0.8, measures.Forever} {
		decay, slope := math.Exp(-(lambda+mu)*time), 0.0
		if decay > 0 {
			slope = lambda / (lambda + mu) * time * decay
		}
		a, square := (mu+lambda*decay)/(lambda+mu), (lambda+mu)*(lambda+mu)
		want := map[string]float64{
			"failure": lambda * (-mu*(1-decay)/square - slope) / a,
			"repair":  mu * (lambda*(1-decay)/square - slope) / a,
			"earning": 1,
		}
		got, err := chain(t, q, unit(2, 0), nil).Sensitivities(t.Context(), measures.Instantaneous([]float64{earning, 0}), time, params)
		require.NoError(t, err)
		for i, s := range got {
			assert.Equal(t, params[i].Name, s.Name)
			meets(t, want[s.Name], s.Elasticity, 1e-14)
		}
		measures.Rank(got)
		assert.Equal(t, "earning", got[0].Name)
	}
}
