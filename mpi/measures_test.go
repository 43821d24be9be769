//go:build mpi

package mpi_test

import (
	"fmt"
	"math"
	"math/bits"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/mpi"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// twins is one irreducible chain, with a derivative, both whole and spread.
type twins struct {
	name         string
	l            mpi.Layout
	q, dq        operator.LinearOperator
	wholeQ       operator.LinearOperator
	wholeDQ      operator.LinearOperator
	up           measures.Set
	productsOnly bool
}

func allTwins(c *mpi.Comm) (all []twins) {
	const n = 60
	queue, arrivals := testmat.Queue(n, 2, 3).Q, testmat.QueueArrivalDerivative(n)
	short := func(i int) bool { return i < 12 }
	for _, p := range partitions(c) {
		l := p.make(c, n)
		w := twins{"csr " + p.name, l, spread(l, queue), spread(l, arrivals), queue, arrivals, short, false}
		if p.name == "uneven" || c.Size() == 1 {
			all = append(all, twins{"custom " + p.name, l, custom{l, w.q.Apply}, custom{l, w.dq.Apply}, queue, arrivals, short, true})
		}
		if p.name != "uneven" {
			all = append(all, w)
		}
	}
	for _, k := range []int{1, 8} { // one factor leaves the third and fourth rank empty
		wholeQ := testmat.Components(k).Q.(*structured.KroneckerSum)
		var changes []operator.LinearOperator
		for j := range k {
			changes = append(changes, must(structured.NewBirthDeath([]float64{float64(1 - j%2)}, []float64{0})))
		}
		q, dq := must(mpi.NewKroneckerSum(c, wholeQ)), must(mpi.NewKroneckerSum(c, changes...))
		most := func(i int) bool { return bits.OnesCount(uint(i)) <= k/3 }
		all = append(all, twins{fmt.Sprint("kronecker ", k), q.Layout, q, dq, wholeQ, must(structured.NewKroneckerSum(changes...)), most, false})
	}
	return all
}

func (w twins) chains(s *measures.Settings) (spread, serial *measures.Chain) {
	n := w.l.Total()
	initial := unit(n, 0)
	initial[0], initial[n-1] = 0.75, 0.25
	return must(measures.NewChain(w.q, part(w.l, initial), s)), must(measures.NewChain(w.wholeQ, initial, nil))
}

// dictionary returns every measure that works across ranks.
func dictionary(up measures.Set, reward []float64) []measures.Measure {
	return []measures.Measure{
		measures.Instantaneous(reward), measures.Cumulative(reward), measures.Unreliability(up), measures.MTTF(up),
		measures.Failures(up), measures.TimeAverage(reward), measures.Reliability(up), measures.RewardUntilFailure(up, reward),
		measures.Availability(up), measures.IntervalAvailability(up), measures.Uptime(up), measures.EndsIn(up),
		measures.Clients(func(i int) int { return i }),
	}
}

func (w twins) dictionaries() (spread, serial []measures.Measure) {
	reward := wave(w.l.Total())
	return dictionary(w.up, part(w.l, reward)), dictionary(w.up, reward)
}

func (w twins) requireAgree(t *testing.T, want, got measures.Estimate, what ...any) {
	t.Helper()
	requireAlike(t, w.l, got.Value, got.Error, float64(got.Products))
	if want.Value != got.Value {
		require.InDelta(t, want.Value, got.Value, want.Error+got.Error, fmt.Sprint(what...))
	}
}

// requireVectorsAgree compares in the 1-norm or the ∞-norm.
func (w twins) requireVectorsAgree(t *testing.T, norm float64, solve func(spread bool, dst []float64) (measures.Estimate, error)) {
	t.Helper()
	want, got := make([]float64, w.l.Total()), blank(w.l)
	serial := must(solve(false, want))
	e, err := solve(true, got)
	require.NoError(t, err)
	w.requireAgree(t, serial, e)
	gap := 0.0
	for i, v := range whole(w.l, got) {
		if v != want[i] && norm == 1 {
			gap += math.Abs(v - want[i])
		} else if v != want[i] {
			gap = max(gap, math.Abs(v-want[i]))
		}
	}
	require.LessOrEqual(t, gap, serial.Error+e.Error)
}

// check compares every kind of question at the times, the last alone where only one can be asked.
func (w twins) check(t *testing.T, s *measures.Settings, times ...float64) {
	ctx, end := t.Context(), times[len(times)-1]
	chain, serial := w.chains(s)
	ms, wholeMs := w.dictionaries()
	t.Run("curves", func(t *testing.T) {
		got, err := chain.Curves(ctx, ms, times)
		require.NoError(t, err)
		for i, curve := range must(serial.Curves(ctx, wholeMs, times)) {
			for k, want := range curve {
				w.requireAgree(t, want, got[i][k], "measure ", i, " at ", times[k])
			}
		}
	})
	for i := range 5 {
		if math.IsInf(end, 1) && (i == 1 || i == 4) { // these diverge
			continue
		}
		t.Run(fmt.Sprint("derivative ", i), func(t *testing.T) {
			p, wholeP := measures.Parameter{Value: 2, DQ: w.dq}, measures.Parameter{Value: 2, DQ: w.wholeDQ}
			if i < 2 {
				wholeP.DReward = wave(w.l.Total() + 1)[1:]
				p.DReward = part(w.l, wholeP.DReward)
			}
			curve, err := chain.DerivativeCurve(ctx, ms[i], times, p)
			require.NoError(t, err)
			for k, want := range must(serial.DerivativeCurve(ctx, wholeMs[i], times, wholeP)) {
				w.requireAgree(t, want, curve[k], "at ", times[k])
			}
			if i == 3 {
				got := must(chain.Sensitivities(ctx, ms[i], end, []measures.Parameter{p}))
				want := must(serial.Sensitivities(ctx, wholeMs[i], end, []measures.Parameter{wholeP}))
				w.requireAgree(t, want[0].Elasticity, got[0].Elasticity)
			}
		})
		t.Run(fmt.Sprint("from every state ", i), func(t *testing.T) {
			w.requireVectorsAgree(t, math.Inf(1), func(spread bool, dst []float64) (measures.Estimate, error) {
				if spread {
					return chain.FromEveryState(ctx, dst, ms[i], end)
				}
				return serial.FromEveryState(ctx, dst, wholeMs[i], end)
			})
		})
	}
	t.Run("distributions", func(t *testing.T) {
		if w.productsOnly {
			require.ErrorIs(t, failure(chain.Distribution(ctx, blank(w.l), end)), measures.ErrUnsupported)
			return
		}
		pick := map[bool]*measures.Chain{true: chain, false: serial}
		for _, time := range times {
			w.requireVectorsAgree(t, 1, func(spread bool, dst []float64) (measures.Estimate, error) {
				return pick[spread].Distribution(ctx, dst, time)
			})
			w.requireVectorsAgree(t, 1, func(spread bool, dst []float64) (measures.Estimate, error) {
				return pick[spread].TimeInStates(ctx, dst, time)
			})
		}
	})
}

func TestFiniteTimes(t *testing.T) {
	onRanks(t, func(c *mpi.Comm) {
		for _, w := range allTwins(c) {
			for _, s := range []measures.Settings{{Method: measures.Krylov, Restart: 10}, {Method: measures.Uniformization}, {Method: measures.Auto}} {
				t.Run(w.name+" "+string(s.Method), func(t *testing.T) { w.check(t, &s, 0, 7, 40) })
			}
		}
	})
}

func TestLongRun(t *testing.T) {
	onRanks(t, func(c *mpi.Comm) {
		for _, w := range allTwins(c) {
			t.Run(w.name, func(t *testing.T) { w.check(t, nil, measures.Forever) })
		}
	})
}

func TestKnownValues(t *testing.T) {
	onRanks(t, func(c *mpi.Comm) {
		for _, m := range []testmat.Model{testmat.Components(15), testmat.PureBirth(300), testmat.Attack(50), testmat.Telecom(256, true), testmat.Tandem(15)} {
			t.Run(m.Name, func(t *testing.T) {
				evaluate := func(q operator.LinearOperator, initial, reward []float64, s *measures.Settings) measures.Estimate {
					if m.Cumulative {
						return must(must(measures.NewChain(q, initial, s)).Cumulative(t.Context(), reward, m.Time))
					}
					return must(must(measures.NewChain(q, initial, s)).Instantaneous(t.Context(), reward, m.Time))
				}
				all := partitions(c)
				l := all[len(all)-1].make(c, m.Q.Dim())
				// The budget leaves ranks of different sizes room for different bases.
				q, s := spread(l, m.Q), &measures.Settings{MaxMemory: int64(8 * 30 * m.Q.Dim())}
				got := evaluate(q, part(l, m.Initial), part(l, m.Reward), s)
				twins{l: l}.requireAgree(t, evaluate(m.Q, m.Initial, m.Reward, nil), got)
				require.Equal(t, got, evaluate(q, part(l, m.Initial), part(l, m.Reward), s), "the bits repeat")
				if m.Q.Dim() < 1000 { // an empty rank has no vector to show that an integral is wanted
					l := all[len(all)/2].make(c, m.Q.Dim())
					s := &measures.Settings{Method: measures.Krylov, Restart: 8}
					twins{l: l}.requireVectorsAgree(t, 1, func(distributed bool, dst []float64) (measures.Estimate, error) {
						if distributed {
							return must(measures.NewChain(spread(l, m.Q), part(l, m.Initial), s)).TimeInStates(t.Context(), dst, m.Time)
						}
						return must(measures.NewChain(m.Q, m.Initial, nil)).TimeInStates(t.Context(), dst, m.Time)
					})
				}
				if _, closedForm := m.Q.(*structured.KroneckerSum); closedForm {
					require.InDelta(t, m.Want, got.Value, got.Error)
				}
			})
		}
	})
}
