package transient

import (
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/arnoldi"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/restart"
	"github.com/sojourn-go/sojourn/operator"
)

// This file chooses among the methods. Costs come from a fixed model, in about
// nanoseconds of one core, never from a clock: the same input takes the same path.

const (
	// tinyChain is the size up to which Krylov's fixed costs never pay.
	tinyChain = 64
	// largestDense is the greatest window that is squared.
	largestDense = 2048
	// hugeChain is the size from which memory matters more than reuse.
	hugeChain = 1 << 20
	// fewSteps is the q·t below which uniformization is over before Arnoldi has
	// filled a few bases.
	fewSteps = 100
	// stiff is the q·t from which a shifted solve pays.
	stiff = 2000
	// wholeEntries is the cost taken for a state in the chain's own product.
	wholeEntries = 2
	// refitCost is that of one entry of a window's generator.
	refitCost = 30
)

// plan is what a pass has learnt about its methods.
type plan struct {
	last Method
	// regret is how much further uniformization would lately have got for Krylov's work.
	regret    float64
	abandoned bool // Krylov, for uniformization
	// scale is 1/σ for the next shift-and-invert slice. Where drift, not
	// stiffness, limits its slices, that method rests until the time resume.
	scale, resume float64
	stalls        int
	failed        bool // the last Krylov slice came to nothing, so its hint is binding
	// restless is the end of the last Krylov slice that had work to do: about when
	// the chain settles.
	restless float64
	vetoes   int // of uniformization's slices
}

// stretch returns the factor by which uniformization lengthens its slices. A
// vetoed one is lost work, so it grows wary where probability travels.
func (l *plan) stretch() float64 { return 1.1 + 2/(1+float64(l.vetoes)/2) }

func (l *plan) note(p *pass, method Method, s slice, work float64) {
	l.last = method
	switch {
	case method == Krylov:
		l.regret = max(l.regret+work/(p.rate*p.uniformStepCost())-s.length, 0)
	case method == ShiftInvert && max(s.length, l.scale)*p.rate < max(min(fewSteps, p.now*p.rate/4), 0.1):
		if l.stalls++; l.stalls%3 == 0 {
			l.scale, l.resume = 0, 2*p.now+fewSteps/p.rate
		}
	}
}

// choose returns the method for the next slice.
func (p *pass) choose(span float64) (Method, error) {
	steps := p.rate * span
	dense := p.windowed && len(p.window.states) <= largestDense && p.fits(6*len(p.window.states)*len(p.x))
	_, invertible := operator.As[operator.ShiftedSolver](p.op)
	invertible = invertible && !p.c.Group.Distributed()
	// Uniformization is out if its own rounding would use up the tolerance.
	uniform := steps*stepRounding < max(p.c.settings.Tol, 1e-12) || p.patience > 0

	switch {
	case p.method == Dense && !dense:
		return "", fmt.Errorf("%w: the dense method needs the probability to stay within %d states", fault.ErrUnsupported, largestDense)
	case p.method == ShiftInvert && !invertible:
		return "", fmt.Errorf("%w: shift-and-invert needs a shifted solve, and a measure that stops in no state", fault.ErrUnsupported)
	case p.method == Uniformization && !uniform && p.c.settings.AbsTol == 0:
		return "", errRounding
	case p.method != Auto:
		return p.method, nil
	case p.byFactors():
		return Kronecker, nil
	case p.positive || dense && len(p.window.states) <= tinyChain+1:
		if dense && (!uniform || p.denseCost(span) < p.uniformCost(span)) {
			return Dense, nil
		}
		if !uniform {
			return "", errRounding
		}
		return Uniformization, nil
	case p.plan.abandoned && uniform || p.rate*p.end() <= fewSteps:
		return Uniformization, nil
	case invertible && steps > stiff && p.now >= p.plan.resume:
		return ShiftInvert, nil
	}
	// Krylov gathers speed as fast modes die, so it is left only once it has lost
	// a fair share of the time that is left.
	if uniform && p.plan.regret > span/3 {
		p.plan.abandoned = true
		return Uniformization, nil
	}
	if dense && p.work > 2*p.denseCost(span) && p.now < span {
		return Dense, nil
	}
	return Krylov, nil
}

// byFactors reports whether to exponentiate a Kronecker sum factor by factor.
// That costs several products for each time, and gives no integrals.
func (p *pass) byFactors() bool {
	if p.method != Auto || p.up != nil || p.direction != nil || p.c.Group.Distributed() || p.c.n <= tinyChain {
		return false
	}
	for _, r := range p.rewards {
		if r.Kind != Instant {
			return false
		}
	}
	factors, orders := summands(p.q), 0
	for _, f := range factors {
		orders += f.Dim()
	}
	return len(factors) > 1 && float64(len(p.times)*orders) < 40*float64(len(factors))*(8+math.Sqrt(p.c.Norm*p.end()))
}

// wantsWindow reports whether to start on a window.
func (p *pass) wantsWindow() bool {
	c := p.c
	if c.rowsOf(p.q) == nil || p.direction != nil && c.rowsOf(p.direction.Op) == nil || p.method == ShiftInvert || p.byFactors() {
		return false
	}
	if p.backward {
		return c.n < largestDense && (p.method == Dense || p.method == Auto && (p.positive || c.n <= tinyChain))
	}
	states, _ := p.windowLimit()
	return c.n < states || c.support != nil && len(c.support) <= states
}

// windowLimit returns the size beyond which the chain's own product is cheaper
// than a copy of part of it, and that copy would weigh beside the basis.
func (p *pass) windowLimit() (states, entries int) {
	n := p.c.n
	states, entries = max(n/4, min(n+2, 20000)), max(n/4, 400000)
	if p.now > p.end()/64 { // it has lasted, and may not grow much more
		states = max(states, n/2)
	}
	if _, ok := operator.As[operator.ShiftedSolver](p.q); ok && p.method == Auto && p.up == nil && !p.positive && p.c.Norm*p.end() > 100*stiff {
		states = min(states, 2*largestDense)
	}
	if budget := p.c.settings.MaxMemory; budget > 0 {
		entries = int(min(int64(entries), budget/512))
	}
	return states, entries
}

// wantsSmoothing reports whether a few products spent on each reward's gain are
// small beside the Krylov solve that they may shorten.
func (p *pass) wantsSmoothing() bool {
	return !p.backward && p.direction == nil && p.vector == nil && !p.positive && p.method != Uniformization &&
		p.exit != nil && len(p.outputs) <= 4 && p.rate*p.end() > stiff &&
		slices.ContainsFunc(p.outputs, func(o output) bool { return o.timed })
}

// fits reports whether that many numbers are within the memory budget.
func (p *pass) fits(numbers int) bool {
	return p.c.settings.MaxMemory == 0 || 8*int64(numbers) <= p.c.settings.MaxMemory
}

// shape returns the settings of the Arnoldi basis.
func (p *pass) shape() arnoldi.Settings {
	set := &p.c.settings
	length := restart.Length(set.Restart, set.MaxMemory, len(p.x), 4)
	return arnoldi.Settings{Length: int(p.c.Group.Min(float64(length))), Threads: set.Threads}
}

// vectorLength returns the length of x, in which the ranks must agree.
func (p *pass) vectorLength() float64 {
	if p.windowed {
		return float64(len(p.x))
	}
	return p.entries / wholeEntries
}

func (p *pass) arnoldiCost(s arnoldi.Settings) float64 {
	const smallWork = 15000 // Ritz values and quadrature
	return smallWork + 0.6*p.entries + 0.35*float64(s.Length/2+3)*p.vectorLength()
}

func (p *pass) uniformStepCost() float64 { return 100 + 0.6*p.entries + 0.7*p.vectorLength() }

func (p *pass) uniformCost(span float64) float64 {
	steps := p.rate * span
	return (steps + 9*math.Sqrt(steps) + 12) * p.uniformStepCost()
}

func (p *pass) denseCost(span float64) float64 {
	n, blocks := float64(len(p.window.states)), float64(2*p.blocks()-1)
	levels, terms := math.Log2(2+p.rate*span), min(n+18, 170)
	matrix := blocks * (levels*n*(0.15*n*n+30) + terms*(p.entries*(0.3*n+8)+2*n*n))
	return matrix + float64(len(p.offsets))*(terms*p.uniformStepCost()+levels*blocks*0.2*n*n)
}

// attempts is the history of a question's passes.
type attempts struct {
	passes int
	miss   float64 // of the pass before
	// What has been tried and found wanting.
	retried, positive, turned bool
	// From the last forward Krylov pass: when it settled, and its cost by uniformization.
	restless, forwardCost float64
}

// shortfall describes the values that a pass left outside the tolerance.
type shortfall struct {
	last    int     // the latest of their times, or −1 if there are none
	level   float64 // of error in x that they call for
	miss    float64 // the greatest ratio of error to tolerance
	blind   bool    // some value is lost in its error
	rounded bool    // rounding is to blame for some
	gaveUp  bool    // the pass did not reach the end
}

// again revises t, whose times end at the last failure, for another pass, and
// reports whether one can help.
func (a *attempts) again(p *pass, t *task, f shortfall) bool {
	if a.passes++; a.passes > 12 {
		return false
	}
	end, last := t.times[len(t.times)-1], p.levelFor(p.expected, p.end())
	if t.level = min(f.level, last/4); f.blind {
		t.level = min(t.level, last*last*1e-10)
	}
	t.level = max(t.level, underflow*1e-10)
	shorter, better := end < p.end()/2, a.passes == 1 || f.miss < a.miss/4
	a.miss = f.miss

	subtracts := p.covered[Krylov]+p.covered[ShiftInvert] > 0 || p.plan.last == Krylov || p.plan.last == ShiftInvert
	if subtracts && !t.backward {
		a.restless, a.forwardCost = max(p.plan.restless, fewSteps/p.rate), p.uniformCost(end)
	}
	feasible := p.rate*end*stepRounding < p.c.settings.Tol
	switch {
	case f.gaveUp:
	case !subtracts && (shorter || !f.rounded && t.level < last):
		return true
	case subtracts && !f.blind && a.passes < 5 && (better || shorter):
		// A Krylov pass cannot beat the rounding of its start, whatever its slices.
		hopeful := shorter || !a.retried && f.level > 64*eps+eps*p.activity()*end/4
		if !f.rounded || hopeful && (t.method != Auto || !feasible || p.uniformCost(end) > 2*p.work) {
			a.retried = a.retried || f.rounded
			return true
		}
	}
	if t.method != Auto {
		return false
	}
	// Backward, a pass can stop once the chain has forgotten its start. That takes
	// longer from the worst state than it did forward, and involves them all.
	const patience = 30
	canTurn := !a.turned && t.vector == nil && t.up == nil && t.direction == nil && a.restless > 0
	whole := p.c.Group.Max(float64(p.c.n)) * (0.6*wholeEntries + 0.7)
	if canTurn && (a.positive || !feasible && f.level < 1e-13 || 4*a.restless*p.rate*whole < a.forwardCost) {
		a.turned, t.positive, t.backward, t.patience = true, true, true, patience*a.restless
		if f.gaveUp {
			t.level = 0
		}
		return true
	}
	if !a.positive {
		a.positive, t.positive = true, true
		if t.patience > 0 {
			t.backward, t.patience = false, 0
		}
		return true
	}
	return false
}

// sharpen revises t for one more pass, and reports whether to make it, once a
// derivative is within the tolerance only by the size of its terms. Krylov's
// allowance for rounding is then t·‖dQ‖ times the value's and may leave few digits;
// the methods that never subtract do better, if they can be afforded.
func (a *attempts) sharpen(p *pass, t *task, out []Estimate) bool {
	const slack, patience, aWhile = 1e3, 20, 2e9
	set := &p.c.settings
	vague := func(e Estimate) bool {
		return (e.Method == Krylov || e.Method == ShiftInvert) && e.Error > max(slack*set.Tol*math.Abs(e.Value), set.AbsTol)
	}
	if t.direction == nil || t.method != Auto || a.positive || !slices.ContainsFunc(out, vague) {
		return false
	}
	cost := p.uniformCost(p.end())
	if p.windowed && len(p.window.states) <= largestDense {
		cost = min(cost, p.denseCost(p.end()))
	}
	a.positive, t.positive, t.level = true, true, 0
	return cost < max(patience*p.work, aWhile)
}

// Nominal returns the method to name where no slice was needed.
func (c *Chain) Nominal() Method {
	if c.settings.Method == Auto {
		return Krylov
	}
	return c.settings.Method
}

// MaxByColumns is the greatest order of an operator without rows that is read by
// one product for each column, where nothing else will do.
const MaxByColumns = 1 << 15

// wantsTable reports whether a task is worth assembling an operator for.
func (c *Chain) wantsTable(t *task) bool {
	if c.Group.Distributed() {
		return false
	}
	if _, ok := operator.As[operator.Transposer](t.q); !ok && t.vector != nil && !t.backward {
		return c.n <= MaxByColumns
	}
	stiffest := c.Norm * t.times[len(t.times)-1]
	return t.method == Auto && c.n <= tinyChain ||
		c.n < largestDense && (t.method == Dense || t.positive && stiffest > 10*float64(c.n) || t.method == Auto && stiffest > 1e3*float64(c.n))
}
