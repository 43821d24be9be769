package transient

import (
	"context"
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
)

const (
	// headroom keeps the diagonal of I + A/q away from cancellation.
	headroom = 1.02
	// longestRun caps the mean number of steps in a slice, and so the record of
	// the outputs that is kept for times within it.
	longestRun = 1 << 17
	// stepRounding is the relative error allowed for in each step.
	stepRounding = 2 * eps
)

// uniformization takes slices by exp(τA) = Σₖ Poisson(k; qτ)·(I + A/q)ᵏ (Jensen,
// 1953). No term is negative, so every entry keeps its relative accuracy.
type uniformization struct {
	p       *pass
	ranged  operator.RangeApplier
	team    kernel.Team
	poisson poisson

	from, to, sum []float64
	product       bool       // this step begins with one
	inverse       float64    // 1/q
	coef          [3]float64 // 1, and the weights of this term in the sum and the integral
	partial       []float64  // by chunk
	// record holds, for each output, the value and the size of every term, then
	// the sums of those before each term.
	record []float64
}

func (u *uniformization) advance(ctx context.Context, p *pass, span float64) (slice, error) {
	q := headroom * p.rate
	tau := min(span, longestRun/q)
	if p.windowed && !p.window.closed() || p.patience > 0 {
		tau = min(tau, max(p.hint, 64/q))
	}
	if span < 1.25*tau {
		tau = span
	}
	allowed := p.allowed(tau)
	cut := max(min(allowed/8, eps/64), 1e-300)
	u.poisson.set(q*tau, cut)
	steps := u.poisson.right()
	if p.direction != nil {
		p.weighSizes(4 * p.direction.Norm / q)
	} else {
		p.weighSizes(0)
	}
	if kept, err := u.sweep(ctx, p, q, tau); err != nil || !kept {
		return u.vetoed(tau), err
	}
	taken := p.within(tau)
	u.sample(p.samplesAt(taken), steps, q)
	if !p.admits(u.sum, tau, p.samplesAt(taken)) {
		return u.vetoed(tau), nil
	}
	for k, t := range p.offsets[:taken] {
		u.poisson.set(q*t, cut)
		u.sample(p.samplesAt(k), steps, q)
	}
	// The weights kept were normalised, which doubles what is left out. Powers of
	// a derivative's block grow, by 1/(q·T) a step.
	truncation := 2 * cut * p.norm(p.x)
	if p.direction != nil {
		truncation *= 2 + float64(steps)/(q*p.end())
	}
	copy(p.x, u.sum)
	return slice{length: tau, truncation: truncation, relative: stepRounding * float64(steps+8), hint: max(p.hint, p.plan.stretch()*tau)}, nil
}

func (u *uniformization) vetoed(tau float64) slice {
	u.p.plan.vetoes++
	return slice{hint: tau / 2}
}

// sweep forms the terms, their weighted sums and the record. It stops, and reports
// false, as soon as the window is sure to leak too much.
func (u *uniformization) sweep(ctx context.Context, p *pass, q, tau float64) (bool, error) {
	n, terms, width := len(p.x), u.poisson.right()+1, 2*len(p.outputs)
	u.p, u.inverse, u.ranged = p, 1/q, nil
	if !p.c.Group.Distributed() {
		u.ranged, _ = operator.As[operator.RangeApplier](p.op)
	}
	u.from, u.to, u.sum = buffer.Resize(u.from, n), append(u.to[:0], p.x...), buffer.Zeros(u.sum, n)
	u.partial = buffer.Resize(u.partial, kernel.Chunks(n)*(width+1))
	u.record = buffer.Zeros(u.record, 2*width*terms)
	u.team.Start(p.c.settings.Threads, n)
	defer u.team.Stop()
	for k := range terms {
		weight, tail := u.poisson.at(k)
		u.coef = [3]float64{1, weight, tail / q}
		if u.product = k > 0; u.product {
			if u.from, u.to = u.to, u.from; u.ranged == nil {
				p.op.Apply(u.to, u.from)
			}
		}
		u.team.Run(n, u)
		total := 0.0
		for c := range kernel.Chunks(n) {
			sums := u.partial[c*(width+1):]
			for i, v := range sums[:width] {
				u.record[i*terms+k] += v
			}
			total += sums[width]
		}
		err := ctx.Err()
		if !(total <= math.MaxFloat64) {
			err = fault.ErrProduct
		}
		if err = p.c.Group.Agree(err); err == nil && k > 0 {
			p.work += p.uniformStepCost()
			err = p.c.spent(1, min(p.now+float64(k)/q, p.end())/p.end())
		}
		if err != nil {
			return false, err
		}
		if p.windowed && k%32 == 31 && !p.window.admits(u.to, tau, 16*p.share(tau, p.c.settings.Tol)/tail) {
			return false, nil
		}
	}
	values := u.record[:width*terms]
	p.c.Group.SumAll(values)
	for i := range width {
		before := u.record[(width+i)*terms:][:terms]
		for k, v := range values[i*terms:][:terms-1] {
			before[k+1] = before[k] + v
		}
	}
	return true, nil
}

// Do implements [kernel.Job].
func (u *uniformization) Do(lo, hi int) {
	p, term := u.p, u.to[lo:hi]
	if u.product {
		if u.ranged != nil {
			u.ranged.ApplyRange(u.to, u.from, lo, hi)
		}
		kernel.Combine(term, u.inverse, u.coef[:1], u.from[lo:], 0)
	}
	width := 2 * len(p.outputs)
	sums := u.partial[lo/kernel.Chunk*(width+1):]
	sums[width] = kernel.Flush(term, 1e-300).SumAbs
	for i := range p.outputs {
		sums[2*i], sums[2*i+1] = p.outputs[i].measure(u.to, lo, hi)
	}
	if u.coef[1] > 0 {
		kernel.Combine(u.sum[lo:hi], 1, u.coef[1:2], term, 0)
	}
	if len(p.integral) > 0 {
		kernel.Combine(p.integral[lo:hi], 1, u.coef[2:], term, 0)
	}
}

// sample weighs the record of the given number of steps by the present Poisson law.
func (u *uniformization) sample(dst []sample, steps int, q float64) {
	terms, left := steps+1, min(u.poisson.left, steps)
	count := min(len(u.poisson.weights), terms-left)
	at := func(i int) float64 { return kernel.Dot(u.poisson.weights[:count], u.record[i*terms+left:][:count]) }
	until := func(i int) float64 {
		return (u.record[(2*len(dst)+i)*terms+left] + kernel.Dot(u.poisson.tails[:count], u.record[i*terms+left:][:count])) / q
	}
	for o := range dst {
		if u.p.outputs[o].integral {
			dst[o] = sample{value: at(2 * o), integral: until(2 * o), size: until(2*o + 1)}
		} else {
			dst[o] = sample{value: at(2 * o), size: at(2*o + 1)}
		}
	}
}
