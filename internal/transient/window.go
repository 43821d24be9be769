package transient

import (
	"math"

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

	states []int // by local index
	inner  int
	index  []int32 // by state: its place while refitting, 0 if none, or dead
	buried []int   // the states marked dead
	q, dq  table   // local rows, diagonals included; dq is balanced
	exit   []float64
	op     packed
	block  table

	// demand is how much probability each local state may see: the greater of
	// what it holds and what it held in a slice that was vetoed.
	demand []float64
	vetoed float64 // length of the shortest such slice since the last refit
	margin float64 // how far below the threshold flows are still followed
	whole  bool    // every state is retained, for good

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
	// flow is the probability expected to pass through it in the coming slice.
	flow float64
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
	w.buried, w.vetoed, w.margin, w.whole = w.buried[:0], 0, 1e-4, p.backward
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
	p.x = zeros(p.x, k*p.blocks())
	if w.whole {
		p.loadReward(p.x[1:k], p.x[len(p.x)-k+1:])
	} else {
		copy(p.x[len(p.x)-k:], w.old)
	}
	w.inner = 0 // no rows yet
	w.demand = zeros(w.demand, k)
}

// closed reports whether nothing can leak.
func (w *window) closed() bool { return w.inner == len(w.states) }

// leak returns the probability on the frontier. A derivative's share there may
// have changed sign within the slice, so it is counted several times over.
func (w *window) leak(x []float64) float64 {
	k, sum := len(w.states), 0.0
	for ; len(x) > 0; x = x[k:] {
		sum *= 4
		for _, v := range x[w.inner:k] {
			sum += math.Abs(v)
		}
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

func (w *window) note(x []float64) {
	for k := len(w.states); len(x) > 0; x = x[k:] {
		for i, v := range x[:k] {
			w.demand[i] = max(w.demand[i], math.Abs(v))
		}
	}
}

// collect empties the frontier and the sink after a slice and returns the leak.
func (w *window) collect(p *pass) float64 {
	leak := w.leak(p.x)
	w.note(p.x)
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
	dropped, fits := w.explore(p, tau)
	if !fits {
		return p.leaveWindow()
	}
	p.budget.bound += dropped
	w.renumber(p)
	if p.vector == nil {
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
	p.x, p.windowed = zeros(p.x, n*p.blocks()), false
	for b := range p.blocks() {
		for l, i := range w.states[1:] {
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
