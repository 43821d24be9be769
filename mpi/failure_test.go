//go:build mpi

package mpi_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/arnoldi"
	"github.com/sojourn-go/sojourn/funm"
	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/mpi"
	"github.com/sojourn-go/sojourn/operator"
)

// tripwire calls trip after the product with the given number.
type tripwire struct {
	*mpi.CSR
	left int
	trip func(dst []float64)
}

func (w *tripwire) Apply(dst, x []float64)          { w.CSR.Apply(dst, x); w.count(dst) }
func (w *tripwire) ApplyTranspose(dst, x []float64) { w.CSR.ApplyTranspose(dst, x); w.count(dst) }

func (w *tripwire) count(dst []float64) {
	if w.left--; w.left <= 0 {
		w.trip(dst)
	}
}

func TestFaultDuringASolveStopsAllRanks(t *testing.T) {
	const n = 48
	type solve func(ctx context.Context, q operator.LinearOperator) error
	onRanks(t, func(c *mpi.Comm) {
		l := must(mpi.NewEvenLayout(c, n))
		q, dq := spread(l, testmat.Queue(n, 2, 3).Q), spread(l, testmat.QueueArrivalDerivative(n))
		v, up := part(l, wave(n)), func(i int) bool { return i%12 != 5 }
		ask := func(method measures.Method, f func(context.Context, *measures.Chain) (measures.Estimate, error)) solve {
			return func(ctx context.Context, q operator.LinearOperator) error {
				return failure(f(ctx, must(measures.NewChain(q, part(l, unit(n, n-1)), &measures.Settings{Method: method}))))
			}
		}
		at := func(m measures.Measure, t float64) func(context.Context, *measures.Chain) (measures.Estimate, error) {
			return func(ctx context.Context, c *measures.Chain) (measures.Estimate, error) { return c.Evaluate(ctx, m, t) }
		}
		derivative := func(t float64) func(context.Context, *measures.Chain) (measures.Estimate, error) {
			return func(ctx context.Context, c *measures.Chain) (measures.Estimate, error) {
				return c.Derivative(ctx, measures.Instantaneous(v), t, dq)
			}
		}
		solves := []solve{
			func(ctx context.Context, q operator.LinearOperator) error {
				return failure(funm.Phi1(ctx, blank(l), q, 50, v, nil))
			},
			func(ctx context.Context, q operator.LinearOperator) error {
				return failure(funm.Apply(ctx, blank(l), funm.Log(), operator.Shift(q, 11), 1, v, nil))
			},
			ask(measures.Krylov, at(measures.Cumulative(v), 50)),
			ask(measures.Uniformization, at(measures.Failures(up), 50)),
			ask(measures.Krylov, derivative(50)),
			ask(measures.Auto, at(measures.Instantaneous(v), measures.Forever)),
			ask(measures.Auto, at(measures.MTTF(up), measures.Forever)),
			ask(measures.Auto, derivative(measures.Forever)),
			ask(measures.Auto, func(ctx context.Context, c *measures.Chain) (measures.Estimate, error) {
				return c.Distribution(ctx, blank(l), measures.Forever)
			}),
		}
		for i, solve := range solves {
			sound := &tripwire{q, math.MaxInt, nil}
			require.NoError(t, solve(t.Context(), sound))
			products := math.MaxInt - sound.left
			for _, after := range []int{1, products / 3} {
				t.Run(fmt.Sprint("solve ", i, " product ", after), func(t *testing.T) {
					ctx, cancel := context.WithCancel(t.Context())
					defer cancel()
					for _, fault := range []struct {
						trip  func([]float64)
						cause error
					}{
						{func(dst []float64) { dst[len(dst)-1] = math.NaN() }, measures.ErrNotFinite},
						{func(dst []float64) { dst[len(dst)-1] = math.Inf(1) }, measures.ErrNotFinite},
						{func([]float64) { cancel() }, context.Canceled},
					} {
						require.ErrorIs(t, solve(ctx, &tripwire{q, onLast(c, after, math.MaxInt), fault.trip}), fault.cause)
						require.NoError(t, c.Agree(nil))
					}
				})
			}
		}
	})
}

func TestBadArgumentOnOneRankFailsOnAll(t *testing.T) {
	const n = 40
	onRanks(t, func(c *mpi.Comm) {
		ctx, l, serial := t.Context(), must(mpi.NewEvenLayout(c, n)), testmat.Queue(n, 2, 3).Q
		q, initial, v := spread(l, serial), part(l, unit(n, 0)), part(l, wave(n))
		chain, m := must(measures.NewChain(q, initial, nil)), measures.Instantaneous(v)
		nan, long, up := onLast(c, blank(l), v), onLast(c, wave(n+1), v), measures.Set(func(i int) bool { return i < 9 })
		with := func(s *measures.Settings) error { return failure(measures.NewChain(q, initial, onLast(c, s, nil))) }
		using := func(s measures.Settings, t float64) error {
			return failure(must(measures.NewChain(q, initial, &s)).Evaluate(ctx, m, t))
		}
		leaky := custom{l, func(dst, x []float64) {
			q.Apply(dst, x)
			dst[0] -= onLast(c, x[0], 0)
		}}
		cancelled, cancel := context.WithCancel(ctx)
		cancel()
		cancelled = onLast(c, cancelled, ctx)
		type mistake struct {
			name  string
			cause error
			call  func() error
		}
		invalid, unsupported := measures.ErrInvalid, measures.ErrUnsupported
		mistakes := []mistake{
			{"NaN in v", invalid, func() error { return failure(funm.Exp(ctx, blank(l), q, 1, nan, nil)) }},
			{"long dst", invalid, func() error { return failure(funm.Phi1(ctx, long, q, 1, v, nil)) }},
			{"nil direction", invalid, func() error {
				return failure(funm.Frechet(ctx, blank(l), funm.Exponential(), q, onLast[operator.LinearOperator](c, nil, q), 1, v, nil))
			}},
			{"local direction", invalid, func() error {
				local := onLast[operator.LinearOperator](c, random(l.Dim(), testmat.Plain), q)
				return failure(funm.Frechet(ctx, blank(l), funm.Exponential(), q, local, 1, v, nil))
			}},
			{"NaN at the start", invalid, func() error { return failure(measures.NewChain(q, onLast(c, blank(l), initial), nil)) }},
			{"no distribution", invalid, func() error { return failure(measures.NewChain(q, onLast(c, v, initial), nil)) }},
			{"no generator", measures.ErrNotGenerator, func() error { return failure(measures.NewChain(leaky, initial, nil)) }},
			{"bad Tol", invalid, func() error { return with(&measures.Settings{Tol: -1}) }},
			{"NaN reward", invalid, func() error { return failure(chain.Cumulative(ctx, nan, 1)) }},
			{"long reward", invalid, func() error { return failure(chain.Instantaneous(ctx, long, 1)) }},
			{"NaN time", invalid, func() error { return failure(chain.Evaluate(ctx, m, onLast(c, math.NaN(), 1))) }},
			{"nil set", invalid, func() error { return failure(chain.Evaluate(ctx, measures.MTTF(onLast(c, nil, up)), 1)) }},
			{"long distribution", invalid, func() error { return failure(chain.Distribution(ctx, long, 1)) }},
			{"nil dQ", invalid, func() error { return failure(chain.Derivative(ctx, m, 1, onLast[operator.LinearOperator](c, nil, q))) }},
			{"cancelled", context.Canceled, func() error { return failure(chain.Evaluate(cancelled, m, 1)) }},
			{"cancelled long run", context.Canceled, func() error { return failure(chain.Evaluate(cancelled, m, measures.Forever)) }},
			{"product limit", measures.ErrProductLimit, func() error { return using(measures.Settings{MaxProducts: 3}, 50) }},
			{"long-run limit", measures.ErrProductLimit, func() error { return using(measures.Settings{MaxProducts: 3}, measures.Forever) }},
			{"long-run memory", nil, func() error {
				return using(measures.Settings{MaxMemory: onLast(c, int64(320*l.Dim()), 0)}, measures.Forever)
			}},
			{"dense", unsupported, func() error { return using(measures.Settings{Method: measures.Dense}, 1) }},
			{"shift-invert", unsupported, func() error { return using(measures.Settings{Method: measures.ShiftInvert}, 1) }},
			{"transition reward", unsupported, func() error {
				return failure(chain.Evaluate(ctx, measures.TransitionReward(func(int, int) float64 { return 1 }), 1))
			}},
		}
		function := func(odd, usual funm.Function) func() error {
			return func() error {
				return failure(funm.Apply(ctx, blank(l), onLast(c, odd, usual), operator.Shift(q, 11), 1, v, nil))
			}
		}
		differences := []mistake{
			{"times", invalid, func() error { return failure(funm.Exp(ctx, blank(l), q, onLast(c, 2.0, 1), v, nil)) }},
			{"orders of phi", invalid, function(funm.Phi(2), funm.Phi(1))},
			{"exp and log", invalid, function(funm.Log(), funm.Exponential())},
			{"root and log", invalid, function(funm.Log(), funm.InvSqrt())},
			{"basis lengths", invalid, func() error {
				return failure(new(arnoldi.Decomposition).Start(q, v, &arnoldi.Settings{Length: onLast(c, 5, 6)}))
			}},
			{"tolerances", invalid, func() error { return with(&measures.Settings{Tol: 1e-3}) }},
			{"methods", invalid, func() error { return with(&measures.Settings{Method: measures.Krylov}) }},
			{"grids", invalid, func() error { return failure(chain.Curve(ctx, m, onLast(c, []float64{1, 2}, []float64{1}))) }},
			{"finite and not", invalid, func() error { return failure(chain.Evaluate(ctx, m, onLast(c, measures.Forever, 1))) }},
			{"measures", invalid, func() error { return failure(chain.Evaluate(ctx, onLast(c, measures.Cumulative(v), m), 1)) }},
			{"vectors", invalid, func() error { return failure(onLast(c, chain.Distribution, chain.TimeInStates)(ctx, blank(l), 1)) }},
			{"value and derivative", invalid, func() error {
				if isLast(c) {
					return failure(chain.Derivative(ctx, m, 1, q))
				}
				return failure(chain.Evaluate(ctx, m, 1))
			}},
			{"parameters", invalid, func() error {
				return failure(chain.Sensitivities(ctx, m, 1, []measures.Parameter{{Value: onLast(c, 2.0, 1), DQ: q}}))
			}},
		}
		for _, m := range append(mistakes, onlyIfAlone(c, nil, differences)...) {
			t.Run(m.name, func(t *testing.T) {
				require.ErrorIs(t, m.call(), m.cause)
				require.NoError(t, c.Agree(nil))
			})
		}
		require.NoError(t, failure(chain.Evaluate(ctx, m, 1)), "the chain still works")
	})
}
