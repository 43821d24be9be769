package longrun

import (
	"math"
	"slices"
)

// matrix is M = −Q on a set of states, with the rates out of the set on its
// diagonal. Where a method takes a pin, that is an index into the set, or -1 on
// the ranks that do not hold it.
type matrix interface {
	// residual sets dst = b − M·x or b − Mᵀ·x, for x of radius zero.
	residual(dst, b, x []ball, transposed bool)
	// exits returns the rate out of the set, M·1.
	exits() []ball
	// leaving returns Σⱼ Q[pin,j]·x[j], for x that is zero at the pin.
	leaving(pin int, x []ball) ball
	// frequent guesses the state that the chain visits most, starting at root.
	frequent(root int) int
	// precondition prepares an iteration on M or Mᵀ less the pin's row and
	// column, or on all of M if no rank has a pin.
	precondition(pin int, transposed bool) preconditioned
}

// block solves the equations of a closed class or of the transient states.
//
// It sets aside one state that the chain visits often, the pin. The others then
// reach it or leave soon, so their matrix is well conditioned even if leaving is
// rare, and the pin's own equation is solved last, without a subtraction.
type block struct {
	*run
	matrix
	states []int32
	root   int

	pin         int
	pinned      bool     // pin has been chosen
	factors     *factors // nil unless the block is eliminated
	spare       *factors // those that outbid made, for the next pass
	spent, bids int      // products taken, and tries of outbid
	tried       [2]bool  // elimination was considered: cheap, heavy
	iterates    map[string]*iterate
	hitting     [2][]float64 // upper bounds on M⁻¹·1 and M⁻ᵀ·1, without the pin
	iteration   [3]preconditioned
	steps       int // of the preconditioner in one product
}

func newBlock(r *run, m matrix, states []int32, root int) *block {
	return &block{run: r, matrix: m, states: states, root: root, pin: root, steps: 1}
}

// choose settles the method for the present effort, and the pin if one is needed.
func (b *block) choose(needPin bool) {
	level := 0
	if b.heavy {
		level = 1
	}
	if b.factors == nil && !b.tried[level] {
		b.tried[level], b.hitting = true, [2][]float64{}
		switch m, ok := b.matrix.(*sparse); {
		case !ok:
			b.pinned = false // a heavier search may find a better one
		case b.spare != nil:
			b.factors = b.spare
		case b.heavy:
			b.factors = m.eliminate(b.root, b.lastWork)
		default:
			b.factors = m.eliminate(b.root, m.cheap(b.root))
		}
		if b.factors != nil {
			b.pin, b.pinned, b.iterates = b.factors.pin(), true, nil
		}
	}
	if b.factors == nil && needPin && !b.pinned {
		pin := b.frequent(b.root)
		if b.group.Any(pin != b.pin) {
			b.hitting, b.iteration = [2][]float64{}, [3]preconditioned{}
		}
		b.pin, b.pinned = pin, true
	}
}

// outbid is called as an iteration goes on. Each time the block's products have
// grown fourfold it eliminates, if that now costs about as much as they did,
// and reports that the iteration may stop.
func (b *block) outbid(products int) bool {
	const first, perEntry = 200, 16
	m, ok := b.matrix.(*sparse)
	if b.spent += products; !ok || b.heavy || b.spent < first<<(2*b.bids) {
		return false
	}
	b.bids++
	b.spare = m.eliminate(b.root, min(b.lastWork, perEntry*float64(b.spent)*float64(len(m.Adj))))
	return b.spare != nil
}

// solve returns M⁻¹·rhs or M⁻ᵀ·rhs without the pin, where the result is zero.
func (b *block) solve(name string, rhs []ball, transposed bool) []ball {
	b.choose(true)
	if b.pin >= 0 {
		defer func(kept ball) { rhs[b.pin] = kept }(rhs[b.pin])
		rhs[b.pin] = ball{}
	}
	scale := b.largest(rhs, ball.most)
	switch {
	case scale == 0:
		return make([]ball, len(rhs))
	case math.IsInf(scale, 0):
		return unknown(make([]ball, len(rhs)))
	case b.factors != nil:
		return b.substitute(rhs, transposed)
	case transposed:
		return b.enclose(b.iterate(name), rhs, pinnedLeft, scale, math.Inf(1))
	}
	return b.enclose(b.iterate(name), rhs, pinnedRight, scale, math.Inf(1))
}

// cycle returns the reward r earned from each state until the chain reaches the
// pin or leaves, and the same from the pin times the pin's rate.
func (b *block) cycle(name string, r []ball) (until []ball, fromPin ball) {
	until = b.solve(name, r, false)
	return until, b.at(r, b.pin).add(b.leaving(b.pin, until))
}

// rates returns the rates from the pin to the other states, or to it from them.
func (b *block) rates(fromPin bool) []ball {
	out, x := make([]ball, len(b.states)), make([]ball, len(b.states))
	if b.pin >= 0 {
		x[b.pin].hi = 1
	}
	b.residual(out, make([]ball, len(x)), x, fromPin)
	return out
}

func (b *block) ones() []ball { return slices.Repeat([]ball{exact(1)}, len(b.states)) }

// lastStep is how far past eps a result may be if little is computed from it.
const lastStep = 8

// gain returns the long-run average of r on a closed block.
func (b *block) gain(name string, r []ball) ball {
	scale := b.largest(r, ball.most)
	if math.IsInf(scale, 0) {
		return ball{err: scale}
	}
	if c := b.at(r, b.root); !b.group.Any(slices.ContainsFunc(r, func(a ball) bool { return a.err != 0 || a != c })) {
		return c
	}
	if b.choose(b.weighted); b.factors == nil {
		return b.average(b.iterate(name+" gain"), r, scale, math.Inf(1))
	}
	g := b.dot(r, b.factors.stationary)
	if g.err <= lastStep*b.eps*math.Abs(g.hi) {
		b.reached = max(b.reached, g.err/math.Abs(g.hi))
		return g
	}
	_, earned := b.cycle(name, r)
	_, length := b.cycle("time", b.ones())
	return better(g, earned.div(length))
}

// bias returns h with Q·h = gain − r on a closed block, and zero at the pin. It
// overwrites r.
func (b *block) bias(name string, r, gain []ball) []ball {
	for i := range r {
		r[i] = r[i].sub(gain[i])
	}
	b.choose(true)
	if from := b.iterates[name+" gain"]; from != nil { // its solution is h already, up to a constant
		b.iterate(name + " bias").x = slices.Clone(from.x)
	}
	return b.solve(name+" bias", r, false)
}

// stationary returns the distribution of a closed block.
func (b *block) stationary() []ball {
	if b.choose(true); b.factors != nil {
		if sum := b.dot(b.ones(), b.factors.stationary); sum.err <= lastStep*b.eps {
			b.reached = max(b.reached, sum.err)
			return b.factors.stationary
		}
	}
	y := b.solve("stationary", b.rates(true), true)
	if b.pin >= 0 {
		y[b.pin] = exact(1)
	}
	y = each(y, exact(1).div(b.dot(y, b.ones())).mul)
	if b.factors != nil {
		for i, v := range b.factors.stationary {
			y[i] = better(v, y[i])
		}
	}
	return y
}

// visits is the solution of M·x = r on the transient states, in parts.
type visits struct {
	atPin  ball   // x at the pin
	until  []ball // what is earned before the pin is reached
	hit    []ball // the probability of reaching the pin
	missed []ball // the probability of leaving first
}

func (v visits) value(i int) ball { return v.until[i].add(v.hit[i].mul(v.atPin)) }

// deviation returns value(i) − atPin.
func (v visits) deviation(i int) ball { return v.until[i].sub(v.missed[i].mul(v.atPin)) }

// escape returns the probabilities of reaching the pin and of leaving first, and
// the rate at which the chain leaves the pin never to return.
func (b *block) escape() (hit, missed []ball, rate ball) {
	missed, rate = b.cycle("escape", b.exits())
	hit = each(missed, exact(1).sub)
	if b.factors != nil || b.weighted { // a small probability is lost in that difference
		for i, v := range b.solve("hit", b.rates(false), false) {
			if i != b.pin {
				hit[i] = better(hit[i], v)
			}
		}
	}
	return hit, missed, rate
}

// accumulate returns the total of r from each state of a transient block.
func (b *block) accumulate(name string, r []ball) visits {
	if b.largest(r, ball.most) == 0 {
		return visits{until: r, hit: r, missed: r}
	}
	until, earned := b.cycle(name, r)
	hit, missed, rate := b.escape()
	return visits{earned.div(rate), until, hit, missed}
}

// occupancy returns the total time in each state of a transient block.
func (b *block) occupancy(initial []ball) []ball {
	hit, _, rate := b.escape()
	atPin := b.dot(initial, hit).div(rate)
	y, perUnit := b.solve("first", initial, true), b.solve("later", b.rates(true), true)
	for i, v := range perUnit {
		y[i] = y[i].add(v.mul(atPin))
	}
	if b.pin >= 0 {
		y[b.pin] = atPin
	}
	return y
}
