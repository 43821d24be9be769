package transient

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/restart"
	"github.com/sojourn-go/sojourn/operator"
)

// krylov takes slices by restarted Arnoldi, on the system or on its resolvent,
// and is the judge of the engine's candidates.
type krylov struct {
	p       *pass
	engine  restart.Engine
	problem restart.Problem
	// For the candidate last asked about:
	suggested, allowed float64
	noise, noiseRate   float64 // truncation that rounding would hide: at once, and by time
	cost               float64 // of a step

	inside    []restart.Sample
	errs      []restart.Errors
	resolvent resolvent
}

func (k *krylov) prepare(p *pass, span float64) *restart.Problem {
	k.p, k.noise, k.noiseRate = p, 0, 0
	r := &k.problem
	*r = restart.Problem{
		Op: p.op, X: p.x, Probes: r.Probes[:0], Span: span, Hint: p.hint,
		Norm: restart.NormOne, Arnoldi: p.shape(), Judge: k,
	}
	if p.backward {
		r.Norm = restart.NormInf
	}
	if p.vector == nil {
		for i := range p.outputs {
			r.Probes = append(r.Probes, p.outputs[i].weights)
		}
	} else if p.outputs[0].integral {
		if r.Integral = p.integral; r.Integral == nil {
			r.Integral = []float64{} // an empty rank's
		}
	}
	k.cost = p.arnoldiCost(r.Arnoldi)
	return r
}

func (k *krylov) advance(ctx context.Context, p *pass, span float64) (slice, error) {
	r := k.prepare(p, span)
	r.Activity = p.activity()
	k.noiseRate = eps * r.Activity * p.norm(p.x) / 4
	if p.plan.failed {
		r.Span = min(span, p.hint)
	}
	if m := float64(r.Arnoldi.Length); r.Hint == 0 {
		r.Hint = 600 * m * m / p.rate // so that the shortest candidate converges in any case
	}
	s, err := k.engine.Advance(ctx, r)
	if err != nil {
		return slice{}, err
	}
	p.plan.failed = s.Length == 0
	if s.Cycles > 2 {
		p.plan.restless = p.now + s.Length
	}
	if vetoed := p.window.vetoed; p.windowed && vetoed > 0 {
		p.plan.failed = false
		s.Hint = max(vetoed, 4*s.Length) // the window is about to grow
	}
	return k.report(s), nil
}

// advanceInverted takes a slice with the shift-and-invert method. Its time scale
// 1/σ must be short enough for x to be smooth on it.
func (k *krylov) advanceInverted(ctx context.Context, p *pass, span float64) (slice, error) {
	r := k.prepare(p, span)
	scale := p.plan.scale
	if scale == 0 {
		scale = max(1/p.rate, p.now/3)
	}
	scale = min(scale, span/15.7) // no round number, so that σ is never a node of the contour
	solver, _ := operator.As[operator.ShiftedSolver](p.op)
	factors, err := solver.FactorShifted(1 / scale)
	if err != nil {
		return slice{}, fmt.Errorf("%w: the shifted solve failed: %w", fault.ErrAccuracy, err)
	}
	k.resolvent.Factorization, k.resolvent.n = factors, len(p.x)
	r.Activity = k.resolvent.accuracy(p, scale)
	// The start's rounding shows in the residual some hundred times over, and more as
	// the slices lengthen; a polynomial would still round far more.
	most := cmp.Or(p.level, p.c.settings.Tol/32) / 32
	k.noise = max(500*eps, min(eps*p.rate*p.now/32, most)) * p.norm(p.x)
	s, err := k.engine.AdvanceInverted(ctx, r, &k.resolvent, 1/scale)
	k.resolvent.Factorization = nil
	if err != nil {
		return slice{}, err
	}
	if p.plan.scale = scale / 4; s.Length > 0 {
		p.plan.scale = max(scale, (p.now+s.Length)/3)
	}
	s.Hint = 0
	return k.report(s), nil
}

// report fills in the samples of a slice.
func (k *krylov) report(s restart.Slice) slice {
	p := k.p
	if s.Length == 0 {
		return slice{hint: s.Hint}
	}
	taken := p.within(s.Length)
	inside := taken
	for inside > 0 && p.offsets[inside-1] == s.Length {
		inside--
	}
	probes := len(k.problem.Probes)
	k.inside, k.errs = buffer.Resize(k.inside, inside*probes), buffer.Resize(k.errs, inside)
	k.engine.Sample(p.offsets[:inside], k.inside, k.errs)
	for t := range taken + 1 {
		at, found, errs := p.samplesAt(t), s.End, restart.Errors{Truncation: s.Truncation, Rounding: s.Rounding}
		if t < inside {
			found, errs = k.inside[t*probes:][:probes], k.errs[t]
		}
		for o := range at {
			at[o] = sample{own: true, errs: errs}
		}
		for o, f := range found {
			at[o].value, at[o].integral = f.Value, f.Integral
		}
	}
	return slice{length: s.Length, truncation: s.Truncation, rounding: s.Rounding, hint: s.Hint}
}

// Allowance implements [restart.Judge].
func (k *krylov) Allowance(tau float64, end []restart.Sample) (truncation, rounding float64) {
	p := k.p
	suggested := p.expected
	if end != nil || p.vector != nil {
		suggested = p.suggest(tau, func(o int) (float64, float64) {
			if p.vector != nil {
				return 0, 0
			}
			return end[o].Value, end[o].Integral
		})
	}
	k.suggested = suggested
	level := p.levelFor(suggested, tau)
	k.allowed = p.share(tau, level)
	// Rounding is spent before a slice's values are known, so it goes by the trend.
	if p.level == 0 {
		level = max(level, min(p.trend.at(p.end()), p.c.settings.Tol/64))
	}
	// A stiff slice leaves noise that the next must resolve all over again, unless
	// it is well below what that one is allowed.
	truncation = k.allowed
	if p.rate*tau > 500 && p.end()-p.now > 5*tau {
		truncation /= 128
	}
	// A residual cannot fall far below the rounding of the products.
	return max(truncation, k.noise+k.noiseRate*tau), 2 * p.share(tau, level)
}

// Review implements [restart.Judge].
func (k *krylov) Review(tau float64, x []float64, truncation, rounding float64) restart.Verdict {
	p := k.p
	if p.windowed && !p.window.admits(x, tau, max(k.allowed, rounding/16)+truncation) {
		return restart.Veto
	}
	p.expected = max(p.expected, k.suggested)
	p.trend.add(p.now+tau, k.suggested)
	return restart.Accept
}

// Spent implements [restart.Judge].
func (k *krylov) Spent(products int) error {
	p := k.p
	p.work += k.cost * float64(products)
	return p.c.spent(products, p.now/p.end())
}

// resolvent is a factorization as an operator.
type resolvent struct {
	operator.Factorization
	n         int
	ones, sum []float64
}

func (r *resolvent) Dim() int               { return r.n }
func (r *resolvent) Apply(dst, x []float64) { r.Solve(dst, x) }

// accuracy returns the relative error of a solve with I/scale − A in units of
// rounding. Pivots that subtract lose a factor ‖A‖·scale and those that do not
// lose nothing; the constant vector, whose solution is known, tells which.
func (r *resolvent) accuracy(p *pass, scale float64) float64 {
	r.ones, r.sum = buffer.Zeros(r.ones, r.n), buffer.Resize(r.sum, r.n)
	n := r.n / p.blocks()
	for i := range r.ones[:n] {
		r.ones[i] = 1 / scale
	}
	if p.backward {
		r.Solve(r.sum, r.ones)
	} else {
		r.SolveTranspose(r.sum, r.ones)
	}
	for i := range r.sum[:n] {
		r.sum[i]--
	}
	return math.Min(2*kernel.Measure(r.sum[:n]).MaxAbs/eps, 1/eps)
}
