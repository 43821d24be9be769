package transient

import (
	"cmp"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/operator"
)

// smallWindow is the size below which fitting a window tighter saves nothing.
const smallWindow = 128

// explore chooses the states for a slice of length tau and reads their rows,
// with columns numbered by node. It starts from the states that hold enough
// probability and follows the flow out of them, breadth first, while that stays
// large enough and there is room. It reports whether the window is within its limit.
func (w *window) explore(p *pass, tau float64) bool {
	allowed := p.allowed(tau)
	held := w.seed(p, allowed/float64(4*len(w.states)))
	threshold := allowed / float64(2*w.frontier+32)
	room := max(3*held, len(w.order), w.inner) + smallWindow
	switch {
	case w.vetoed == 0:
		w.margin = min(w.margin*10, 0.1)
	case !w.cramped:
		w.margin = max(w.margin*1e-2, 1e-40)
	}
	if w.vetoed > 0 && !w.moved {
		room = max(room, 4*w.inner)
	}
	// Flows followed once underrate diffusion, so a veto always adds some states.
	least := smallWindow
	if w.vetoed > 0 {
		least = max(least, w.inner+w.inner/8)
	}
	w.vetoed, w.moved, w.cramped = 0, false, false
	maxStates, maxEntries := p.windowLimit()
	if p.now == 0 { // flows are all there is to go by
		room = math.MaxInt
	}

	w.q.reset()
	w.dq.reset()
	w.q.endRow() // the sink
	w.dq.endRow()
	w.exit = append(w.exit[:0], 0)
	fits := true
	// Room goes first to the flows that are sure to matter, then to lesser ones.
	for level, next := threshold, 1; fits; level *= 1e-2 {
		if level < threshold*w.margin {
			if level, room = -1, least; len(w.order) >= room {
				break
			}
		}
		for j := 1; j < len(w.nodes) && len(w.order) < room; j++ {
			if n := &w.nodes[j]; n.to == 0 && n.met && n.flow > level {
				w.retain(int32(j))
			}
		}
		for ; next < len(w.order) && fits; next++ {
			w.expand(p, w.order[next], tau, level, room)
			fits = w.whole || len(w.nodes) <= maxStates && len(w.q.col) <= maxEntries
		}
		if w.cramped = len(w.order) >= room; level <= 0 || w.cramped || 2*len(w.order) > maxStates && level < threshold*1e-3 {
			break
		}
	}
	for _, n := range w.nodes[1:] {
		w.index[n.state] = 0
	}
	return fits
}

// seed makes a node of each state of the old window and retains those whose
// demand exceeds threshold. It returns how many of them hold as much already.
func (w *window) seed(p *pass, threshold float64) (held int) {
	k := len(w.states)
	w.nodes, w.order = append(w.nodes[:0], node{state: -1}), append(w.order[:0], 0)
	for i := 1; i < cmp.Or(w.inner, k); i++ {
		state, demand := w.states[i], w.demand[i]
		if w.index[state] == dead {
			continue
		}
		n := node{state: state, from: int32(i), held: demand, time: math.Inf(1)}
		if demand > 0 {
			n.time = 0
		}
		w.index[state], w.nodes = int32(len(w.nodes)), append(w.nodes, n)
		mass := math.Abs(p.x[i]) + math.Abs(p.x[len(p.x)-k+i])
		if demand > threshold || w.whole {
			w.retain(w.index[state])
			if mass > threshold {
				held++
			}
		}
	}
	// Dropping states disturbs x, which then takes products to settle; a few are
	// not worth it.
	if 2*len(w.order) > w.inner {
		for j, n := range w.nodes[1:] {
			if n.to == 0 && w.inner > 0 {
				w.retain(int32(j + 1))
			}
		}
	}
	return held
}

// expand reads the rows of a retained node and passes its flow on, retaining the
// states where that exceeds level.
func (w *window) expand(p *pass, at int32, tau, level float64, room int) {
	exit := -w.read(p, &w.q, w.rows, at, 1)
	w.exit = append(w.exit, exit)
	if w.directionRows != nil {
		w.read(p, &w.dq, w.directionRows, at, p.balance)
	}
	// The time spent here, by what is held or by what flows in. Past the end of the
	// slice, each further jump is as unlikely as in the tail of a Poisson law.
	n := w.nodes[at]
	stay := min(1/math.Abs(exit), tau)
	arrival := stay
	if !math.IsInf(n.time, 1) {
		arrival += n.time
	}
	occupancy := max(n.held*tau, n.flow*stay*min(1, tau/arrival))
	for _, t := range []*table{&w.q, &w.dq}[:p.blocks()] {
		cols, vals := t.row(len(w.exit) - 1)
		for k, j := range cols {
			if to := &w.nodes[j]; to.to == 0 && j != 0 {
				to.met, to.time = true, min(to.time, arrival)
				if to.flow += occupancy * math.Abs(vals[k]); to.flow > level && len(w.order) < room {
					w.retain(j)
				}
			}
		}
	}
}

func (w *window) retain(at int32) {
	w.nodes[at].to = int32(len(w.order))
	w.order = append(w.order, at)
}

// read appends a node's row of a, times scale, to t, and returns its diagonal,
// which is derived from the other entries.
func (w *window) read(p *pass, t *table, a operator.Rower, at int32, scale float64) (diagonal float64) {
	state := w.nodes[at].state
	if w.row = w.row[:0]; p.isUp(state) {
		w.row = a.AppendRow(w.row, state)
	}
	for _, e := range w.row {
		if e.Col == state || e.Value == 0 {
			continue
		}
		j := w.index[e.Col]
		if j == 0 && p.isUp(e.Col) {
			j = int32(len(w.nodes))
			w.index[e.Col] = j
			w.nodes = append(w.nodes, node{state: e.Col, time: math.Inf(1)})
		}
		t.add(max(j, 0), scale*e.Value)
		diagonal -= scale * e.Value
	}
	if diagonal != 0 {
		t.add(at, diagonal)
	}
	t.endRow()
	return diagonal
}

// renumber puts the frontier after the retained states and moves x there. It
// returns the probability held by the states that were not retained.
func (w *window) renumber(p *pass) (dropped float64) {
	w.inner, w.frontier = len(w.order), 0
	for j := 1; j < len(w.nodes); j++ {
		if n := &w.nodes[j]; n.to == 0 && n.met {
			// One state can stand for the whole frontier, except for a derivative,
			// whose shares there would cancel.
			if w.frontier++; w.frontier > 1 && p.direction == nil {
				n.to = int32(w.inner)
				continue
			}
			w.retain(int32(j))
			w.q.endRow()
			w.dq.endRow()
			w.exit = append(w.exit, 0)
		}
	}
	for _, t := range []*table{&w.q, &w.dq} {
		for k, j := range t.col {
			t.col[k] = w.nodes[j].to
		}
	}
	before, k := len(w.states), len(w.order)
	w.old = append(w.old[:0], p.x...)
	p.x, w.states, w.demand = buffer.Zeros(p.x, k*p.blocks()), buffer.Resize(w.states, k), buffer.Zeros(w.demand, k)
	for _, n := range w.nodes[1:] {
		if n.to > 0 {
			w.states[n.to] = n.state
		}
		for b := 0; b < p.blocks() && n.from > 0; b++ {
			if v := w.old[b*before+int(n.from)]; n.to > 0 && int(n.to) < w.inner {
				p.x[b*k+int(n.to)] = v
			} else {
				dropped += math.Abs(v)
			}
		}
	}
	p.weigh(w.states[:w.inner])
	return dropped
}

// prune marks as dead, and empties, the retained states from which neither a
// reward nor the frontier can be reached.
func (w *window) prune(p *pass) {
	k := len(w.states)
	w.alive = buffer.Zeros(w.alive, k)
	queue := w.order[:0]
	for i := 1; i < k; i++ {
		earns := func(o output) bool { return o.weights[i] != 0 || o.weights[len(o.weights)-k+i] != 0 }
		if i >= w.inner || slices.ContainsFunc(p.outputs, earns) || p.direction != nil && w.dq.ptr[i] < w.dq.ptr[i+1] {
			w.alive[i] = true
			queue = append(queue, int32(i))
		}
	}
	if len(queue) == k-1 {
		return
	}
	w.reverse.transposeOf(&w.q)
	for next := 0; next < len(queue); next++ {
		sources, _ := w.reverse.row(int(queue[next]))
		for _, i := range sources {
			if !w.alive[i] {
				w.alive[i] = true
				queue = append(queue, i)
			}
		}
	}
	for i := 1; i < w.inner; i++ {
		if !w.alive[i] {
			w.index[w.states[i]] = dead
			w.buried = append(w.buried, w.states[i])
			p.x[i], p.x[len(p.x)-k+i] = 0, 0
		}
	}
}
