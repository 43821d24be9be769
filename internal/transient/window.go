package transient

import (
	"cmp"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
)

// window is the set of states on which a forward pass works while probability is
// concentrated. Its generator is read from the chain's rows, with the states just
// outside, the frontier, made absorbing. What reaches the frontier is removed and
// bounds the error of ignoring all beyond it (Munsky and Khammash, J. Chem. Phys.
// 124, 2006). The set is refitted before every slice, by flows alone, so the
// numbering of states plays no part.
//
// Local state 0 is a sink for probability that no longer matters: it has left Up
// or can reach no reward. States 1 to inner−1 are retained; the rest are the frontier.
type window struct {
	rows, directionRows operator.Rower

	states   []int // by local index
	inner    int
	frontier int     // states of the chain that it has
	index    []int32 // by state: its place while refitting, 0 if none, or dead
	buried   []int   // the states marked dead
	q, dq    table   // local rows, diagonals included; dq is balanced
	exit     []float64
	op       packed
	block    table

	// demand is how much probability each local state may see: the greater of
	// what it holds and what it held in a slice that was vetoed.
	demand  []float64
	vetoed  float64 // length of the shortest such slice since the last refit
	margin  float64 // how far below the threshold flows are still followed
	moved   bool    // a slice has been taken since then
	cramped bool    // the last refit ran out of room
	whole   bool    // every state is retained, for good

	nodes   []node
	order   []int32
	row     []operator.Entry
	old     []float64
	alive   []bool
	reverse table
}

// node is a state met while refitting.
type node struct {
	state int
	from  int32 // local index before, or 0
	to    int32 // local index after
	met   bool  // some retained state leads to it
	// held is its demand, if it was retained before; flow is the probability expected
	// to enter it in the coming slice, from about the given time on.
	held, flow, time float64
}

const dead = -1

// open starts the window at the initial distribution, or backward on all states.
func (w *window) open(p *pass) {
	w.rows, w.directionRows = p.c.rowsOf(p.q), nil
	if p.direction != nil {
		w.directionRows = p.c.rowsOf(p.direction.Op)
	}
	if len(w.index) != p.c.n {
		w.index = make([]int32, p.c.n)
	}
	for _, i := range w.buried {
		w.index[i] = 0
	}
	w.buried, w.vetoed, w.margin, w.whole = w.buried[:0], 0, 1e-7, p.backward
	w.states, w.old = append(w.states[:0], -1), append(w.old[:0], 0)
	if w.whole {
		for i := range p.c.n {
			w.states = append(w.states, i)
		}
	} else {
		p.c.eachInitial(func(i int, mass float64) {
			if p.isUp(i) {
				w.states, w.old = append(w.states, i), append(w.old, mass)
			}
		})
	}
	k := len(w.states)
	p.x = buffer.Zeros(p.x, k*p.blocks())
	if w.whole {
		p.loadReward(p.x[1:k], p.x[len(p.x)-k+1:])
	} else {
		copy(p.x[len(p.x)-k:], w.old)
	}
	w.inner, w.frontier = 0, 0 // no rows yet
	w.demand = buffer.Zeros(w.demand, k)
}

// closed reports whether nothing can leak.
func (w *window) closed() bool { return w.inner == len(w.states) }

// leak returns the probability on the frontier. Its sum will do, since the
// slice's own error covers any negative entries. A derivative's share there may
// have changed sign within the slice, so it is counted several times over.
func (w *window) leak(x []float64) float64 {
	k, sum := len(w.states), 0.0
	for _, v := range x[len(x)-k+w.inner:] {
		sum += v
	}
	if sum = max(sum, 0); len(x) > k {
		sum += 4 * kernel.Measure(x[w.inner:k]).SumAbs
	}
	return sum
}

// admits reports whether a slice of length tau that ends in x leaked no more than
// is allowed, and otherwise notes where the window must grow.
func (w *window) admits(x []float64, tau, allowed float64) bool {
	if w.leak(x) <= allowed {
		return true
	}
	w.note(x)
	if w.vetoed == 0 || tau < w.vetoed {
		w.vetoed = tau
	}
	return false
}

// note raises the demand to x. A probability no larger than the most negative one
// is taken for noise.
func (w *window) note(x []float64) {
	k := len(w.states)
	state := x[len(x)-k:]
	noise := -2 * min(slices.Min(state), 0)
	for i, v := range state {
		if v > noise || v == 0 {
			w.demand[i] = max(w.demand[i], v, math.Abs(x[i]))
		}
	}
}

// collect empties the frontier and the sink after a slice and returns the leak.
func (w *window) collect(p *pass) float64 {
	leak := w.leak(p.x)
	w.note(p.x)
	w.moved = true
	k := len(w.states)
	for x := p.x; len(x) > 0; x = x[k:] {
		x[0] = 0
		clear(x[w.inner:k])
	}
	return leak
}

// refit fits the window to a coming slice, or leaves it for the whole chain if it
// has grown past its limit.
func (p *pass) refit(span float64) error {
	w := &p.window
	if w.inner > 0 && w.closed() && (w.whole || w.inner <= smallWindow) {
		return nil
	}
	tau := span
	if p.hint > 0 {
		tau = min(p.hint, span)
	}
	w.note(p.x)
	fits := w.explore(p, tau)
	if !fits && p.now == 0 && tau > span/64 { // it may be travelling, not spreading
		p.hint = span / 64
		fits = w.explore(p, p.hint)
	}
	if !fits {
		return p.leaveWindow()
	}
	p.budget.bound += w.renumber(p)
	if p.vector == nil && !w.whole {
		w.prune(p)
	}
	rows := &w.q
	if p.direction != nil {
		w.stack(p.backward)
		rows = &w.block
	}
	w.op.set(rows, !p.backward)
	p.op, p.exit, p.entries, p.rate = &w.op, w.exit, float64(len(rows.col)), 1/p.end()
	for _, q := range w.exit {
		p.rate = max(p.rate, q)
	}
	p.work += refitCost * p.entries
	return nil
}

func (p *pass) leaveWindow() error {
	w := &p.window
	k, n := len(w.states), p.c.n
	w.old = append(w.old[:0], p.x...)
	p.x, p.windowed = buffer.Zeros(p.x, n*p.blocks()), false
	for b := range p.blocks() {
		for l, i := range w.states[1:cmp.Or(w.inner, k)] {
			p.x[b*n+i] = w.old[b*k+l+1]
		}
	}
	p.hint = 0
	if n > hugeChain { // its memory is better spent on the basis
		*w = window{}
	}
	return p.useWhole()
}

// stack builds the rows of the system for derivative and state together.
func (w *window) stack(backward bool) {
	k := int32(len(w.states))
	w.block.reset()
	for half := range int32(2) {
		for i := range int(k) {
			cols, vals := w.q.row(i)
			for l, j := range cols {
				w.block.add(j+half*k, vals[l])
			}
			if backward == (half == 0) {
				cols, vals = w.dq.row(i)
				for l, j := range cols {
					w.block.add(j+(1-half)*k, vals[l])
				}
			}
			w.block.endRow()
		}
	}
}
