package restart

import (
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// fractions are the lengths of the candidates, relative to the longest.
var fractions = [...]float64{1, 1.0 / 2, 1.0 / 8, 1.0 / 64}

// candidate is a possible end of the slice, with the sum of its updates so far.
type candidate struct {
	rule         contour
	x, integral  []float64
	y, yIntegral []float64 // the latest update, not yet added to x
	end          []Sample
	rounding     float64
	truncation   float64
	cycles       int
}

// nominate chooses the candidates after the first cycle, gives them its update,
// and returns the length of the longest.
func (e *Engine) nominate() float64 {
	p := e.p
	tau := p.Span
	if p.Hint > 0 && 1.3*p.Hint < p.Span {
		// Never aim below what this cycle has already reached.
		for tau = p.Hint; tau < p.Span && e.converges(tau); {
			tau = min(2*tau, p.Span)
		}
	}
	top := &e.candidates[0]
	for !e.enter(top, tau) {
		if tau /= 2; tau < 1e-30*p.Span {
			return tau
		}
	}
	count := len(fractions)
	if p.Integral != nil {
		count /= 2 // each holds two vectors
	} else if e.size > 1<<21 {
		count-- // memory counts for more than a slice lost now and then
	}
	for i := 1; i < count && !e.converges(e.live[len(e.live)-1].rule.tau); i++ {
		e.enter(&e.candidates[i], tau*fractions[i*len(fractions)/count])
	}
	for _, c := range e.live {
		c.x = buffer.Zeros(c.x, len(p.X))
		c.integral = buffer.Zeros(c.integral, len(p.Integral))
	}
	return tau
}

func (e *Engine) converges(tau float64) bool {
	allowed, _ := e.p.Judge.Allowance(tau, nil)
	return e.truncation(tau, allowed) <= allowed
}

// enter makes c a candidate of length tau if the first cycle allows it.
func (e *Engine) enter(c *candidate, tau float64) bool {
	c.rule.reset(tau, 1, min(max(e.size/8, fewNodes), manyNodes))
	c.rounding = 0
	c.end = buffer.Zeros(c.end, len(e.p.Probes))
	if !e.feed(c) {
		return false
	}
	e.live = append(e.live, c)
	return true
}

// carry gives every candidate the latest cycle's update.
func (e *Engine) carry() {
	e.live = slices.DeleteFunc(e.live, func(c *candidate) bool { return !e.feed(c) })
}

// feed computes the latest cycle's update for c and reports whether c survives it.
func (e *Engine) feed(c *candidate) bool {
	k := len(e.cycles) - 1
	if !e.integrate(&c.rule, k) {
		return false
	}
	u, cycle := &e.update, &e.cycles[k]
	c.rounding = math.Hypot(c.rounding, e.beta*u.rounding)
	for i := range c.end {
		c.end[i].Value += kernel.Dot(u.y, cycle.probe(i))
		c.end[i].Integral += kernel.Dot(u.integral, cycle.probe(i))
	}
	c.y, c.yIntegral = append(c.y[:0], u.y...), append(c.yIntegral[:0], u.integral...)

	// No slicing avoids the rounding of the start itself, so a small multiple of
	// it is always allowed.
	first := &e.cycles[0]
	inevitable := eps * e.beta * (64*first.norms[0] + c.rule.tau*first.activity[0])
	_, allowed := e.p.Judge.Allowance(c.rule.tau, nil)
	if k == 0 && !e.basis.Invariant() && e.shift == 0 {
		allowed /= 4 // later cycles will add theirs
	}
	return c.rounding <= max(allowed, 8*inevitable)
}

// settle adds the pending updates to the candidates' vectors and retires those
// that have converged, along with the shorter ones, which are now of no use.
func (e *Engine) settle() {
	e.dst, e.coef = e.dst[:0], e.coef[:0]
	for _, c := range e.live {
		e.queue(c)
	}
	e.basis.Accumulate(e.dst, e.coef)
	vetoed := 0
	for i, c := range e.live {
		allowed, _ := e.p.Judge.Allowance(c.rule.tau, c.end)
		if c.truncation = e.truncation(c.rule.tau, allowed); !(c.truncation <= allowed) {
			continue
		}
		verdict := e.p.Judge.Review(c.rule.tau, c.x, c.truncation, c.rounding)
		if verdict == Veto {
			vetoed = i + 1
		} else if verdict == Accept || e.basis.Invariant() {
			c.cycles, e.best, e.live = len(e.cycles), c, e.live[:i]
			break
		}
	}
	e.live = slices.Delete(e.live, 0, vetoed)
}

func (e *Engine) queue(c *candidate) {
	kernel.Combine(c.y, e.beta, nil, nil, 0)
	e.dst, e.coef = append(e.dst, c.x), append(e.coef, c.y)
	if e.p.Integral != nil {
		kernel.Combine(c.yIntegral, e.beta, nil, nil, 0)
		e.dst, e.coef = append(e.dst, c.integral), append(e.coef, c.yIntegral)
	}
}

var unit = []float64{1}

// conclude hands over the best candidate.
func (e *Engine) conclude(longest float64) Slice {
	s := Slice{Cycles: len(e.cycles), Rightmost: e.residual.right, Hint: longest * fractions[len(fractions)-1] / 2}
	c := e.best
	if c == nil {
		return s
	}
	copy(e.p.X, c.x)
	if e.p.Integral != nil {
		kernel.Combine(e.p.Integral, 1, unit, c.integral, 0)
	}
	s.Length, s.Truncation, s.Rounding = c.rule.tau, c.truncation, c.rounding
	s.End, s.Nodes = c.end, len(c.rule.nodes)
	switch {
	case s.Length < longest:
		s.Hint = 1.4 * s.Length
	case c.cycles <= maxCycles/8:
		s.Hint = 8 * s.Length
	case c.cycles <= maxCycles/3:
		s.Hint = 2 * s.Length
	default:
		s.Hint = s.Length
	}
	e.accepted = s
	return s
}
