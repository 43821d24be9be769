package transient

import (
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/operator"
)

// smallWindow is the size below which fitting a window tighter saves nothing.
const smallWindow = 128

// explore chooses the states for a slice of length tau and reads their rows,
// with columns numbered by node. It keeps the states through which enough
// probability passes, then follows the flow out of them breadth first while it
// stays large enough and there is room. It returns the probability held by the
// states that it dropped, and whether the window is within its limit.
func (w *window) explore(p *pass, tau float64) (dropped float64, fits bool) {
	threshold := p.allowed(tau) / float64(8*len(w.states))
	dropped = w.keep(p, tau, threshold)

	room := 2
	if w.vetoed > 0 {
		room, w.margin = 3, max(w.margin*1e-4, 1e-40)
	} else {
		w.margin = min(w.margin*10, 1e-3)
	}
	w.vetoed = 0
	room = max(room*len(w.order), len(w.order)+smallWindow)
	maxStates, maxEntries := p.windowLimit()

	w.q.reset()
	w.dq.reset()
	w.q.endRow() // the sink
	w.dq.endRow()
	w.exit = append(w.exit[:0], 0)
	fits = true
	for next := 1; next < len(w.order) && fits; next++ {
		at := w.order[next]
		exit := -w.read(p, &w.q, w.rows, at, 1)
		w.exit = append(w.exit, exit)
		scale := exit
		if w.directionRows != nil {
			w.read(p, &w.dq, w.directionRows, at, p.balance)
			scale += 1 / tau
		}
		// A state that was retained passes on what it holds at its own rates; a
		// new one passes on what flows in.
		flow := w.nodes[at].flow / max(scale, 1/tau)
		if from := int(w.nodes[at].from); from > 0 && (from < w.inner || w.inner == 0) {
			flow = w.demand[from] * tau
		}
		for _, t := range []*table{&w.q, &w.dq}[:p.blocks()] {
			cols, vals := t.row(next)
			for k, j := range cols {
				if to := &w.nodes[j]; to.to == 0 && j != 0 {
					to.flow += flow * math.Abs(vals[k])
					if len(w.order) < room && (to.flow > threshold*w.margin || len(w.order) < smallWindow) {
						w.retain(j)
					}
				}
			}
		}
		fits = w.whole || len(w.order) <= maxStates && len(w.q.col) <= maxEntries
	}
	for _, n := range w.nodes[1:] {
		w.index[n.state] = 0
	}
	return dropped, fits
}

// keep starts the new window with the states of the old whose throughput in a
// time tau exceeds threshold.
func (w *window) keep(p *pass, tau, threshold float64) (dropped float64) {
	k := len(w.states)
	through := append(w.old[:0], w.demand...)
	w.old = through
	for i := 1; i < w.inner; i++ {
		cols, vals := w.q.row(i)
		for l, j := range cols {
			if int(j) != i {
				through[j] += tau * vals[l] * w.demand[i]
			}
		}
	}
	w.nodes, w.order = append(w.nodes[:0], node{state: -1}), append(w.order[:0], 0)
	for i := 1; i < k; i++ {
		state := w.states[i]
		switch {
		case w.index[state] == dead:
		case through[i] > threshold || w.whole:
			w.index[state] = int32(len(w.nodes))
			w.nodes = append(w.nodes, node{state: state, from: int32(i), flow: through[i]})
			w.retain(w.index[state])
		default:
			for x := p.x; len(x) > 0; x = x[k:] {
				dropped += math.Abs(x[i])
			}
		}
	}
	return dropped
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
			w.nodes = append(w.nodes, node{state: e.Col})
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

// renumber puts the frontier after the retained states and moves x there.
func (w *window) renumber(p *pass) {
	w.inner = len(w.order)
	for j := 1; j < len(w.nodes); j++ {
		if w.nodes[j].to == 0 {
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
	before, k := len(w.states), len(w.nodes)
	w.old = append(w.old[:0], p.x...)
	p.x, w.states, w.demand = zeros(p.x, k*p.blocks()), resize(w.states, k), zeros(w.demand, k)
	for _, n := range w.nodes[1:] {
		w.states[n.to] = n.state
		for b := 0; b < p.blocks() && n.from > 0; b++ {
			p.x[b*k+int(n.to)] = w.old[b*before+int(n.from)]
		}
	}
	p.weigh(w.states)
}

// prune marks as dead, and empties, the retained states from which neither a
// reward nor the frontier can be reached.
func (w *window) prune(p *pass) {
	k := len(w.states)
	w.alive = zeros(w.alive, k)
	queue := w.order[:0]
	for i := 1; i < k; i++ {
		earns := func(o output) bool { return o.weights[i] != 0 || o.weights[len(o.weights)-k+i] != 0 }
		if i >= w.inner || w.whole || slices.ContainsFunc(p.outputs, earns) || p.direction != nil && w.dq.ptr[i] < w.dq.ptr[i+1] {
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
