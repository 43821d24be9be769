package longrun

import (
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/csr"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/graph"
	"github.com/sojourn-go/sojourn/operator"
)

// entryBytes is the memory that a copied transition takes.
const entryBytes = 12

// manyStates is the size from which it pays to look first whether all states communicate; tuned.
const manyStates = 1 << 12

// stored is a chain whose transitions are at hand.
type stored struct {
	run *run
	space
	// rows has positive rates, and perhaps diagonal entries, which mean nothing.
	// The rows of states that are not up are never read.
	rows       *csr.Matrix
	up         []bool // nil if all are
	components graph.Graph
	closed     []bool
	place      []int32 // scratch for restrict: 1 + a state's index in the set
}

// borrowRows returns a view of the rows that Q lends, or nil if it lends none.
func borrowRows(r *run, p *Problem) *stored {
	rows := csr.Borrow(p.Q)
	if s, ok := operator.As[operator.Summarizer](p.Q); rows == nil || !ok || !s.Summary().NonNegative {
		return nil
	}
	return &stored{run: r, space: space{n: rows.Dim()}, rows: rows, up: p.Up}
}

// copyRows copies the up states that the initial distribution can reach, or all
// of them. It returns nil if that takes more than the given bytes.
func copyRows(r *run, p *Problem, rows operator.Rower, all bool, bytes float64) *stored {
	const sink = -1
	m := &csr.Matrix{Ptr: []int{0}}
	c := &stored{run: r, rows: m}
	c.states, c.index = []int32{}, slices.Repeat([]int32{sink}, rows.Dim())
	visit := func(i int) int32 {
		if c.index[i] == sink && p.up(i) {
			c.index[i], c.states = int32(len(c.states)), buffer.Append(c.states, int32(i))
		}
		return c.index[i]
	}
	for i := range c.index {
		if all || p.Initial[i] != 0 {
			visit(i)
		}
	}
	var row []operator.Entry
	for k := 0; k < len(c.states); k++ {
		// The states that wait will have rows about as long as those that were read.
		if k%1024 == 1023 && (r.stopped() || entryBytes*float64(len(m.Col))/float64(k)*float64(len(c.states)) > bytes) {
			return nil
		}
		i := int(c.states[k])
		row = graph.Transitions(rows.AppendRow(row[:0], i), i)
		for _, e := range row {
			if math.IsInf(orInf(e.Value), 0) {
				r.fail(fmt.Errorf("%w in row %d", fault.ErrNotFinite, i))
				return nil
			} else if e.Value > 0 {
				m.Col, m.Val = buffer.Append(m.Col, visit(e.Col)), buffer.Append(m.Val, e.Value)
			}
		}
		if m.Ptr = buffer.Append(m.Ptr, len(m.Col)); entryBytes*float64(len(m.Col)) > bytes {
			return nil
		}
	}
	m.EndRow()
	c.n = m.Dim()
	for _, list := range [][]int32{c.index, m.Col} {
		for p, j := range list {
			if j == sink {
				list[p] = int32(len(c.states))
			}
		}
	}
	return c
}

// classify finds the communicating classes, each with its states in the order of a sweep.
func (c *stored) classify() *stored {
	var order []int32
	var components *graph.Components
	g, forth := c.rows.Graph(), c.up == nil && c.n >= manyStates
	back := forth
	c.run.both(c.n, func() { order, forth = c.sweepOrder(), forth && g.FirstLeadsToAll() }, func() {
		if back = back && g.AllPlainlyLeadToFirst(); !back {
			components = g.Components(c.up)
		}
	})
	if back && forth {
		components = graph.Connected(c.n)
	} else if back {
		components = g.Components(c.up)
	}
	c.components, c.closed = components.Members(order), components.Closed
	return c
}

func (c *stored) row(i int) ([]int32, []float64) {
	if c.up != nil && !c.up[i] {
		return nil, nil
	}
	return c.rows.Row(i)
}

func (c *stored) successors(i int32) []int32 {
	cols, _ := c.row(int(i))
	return cols
}

func (c *stored) goesForward() bool { return true }

func (c *stored) reachable(start []bool) []bool {
	set := slices.Clone(start)
	for k := c.components.Len() - 1; k >= 0; k-- {
		states := c.components.Row(k)
		if !slices.ContainsFunc(states, func(i int32) bool { return set[i] }) {
			continue
		}
		mark(set, states)
		if !c.closed[k] {
			for _, i := range states {
				mark(set, c.successors(i))
			}
		}
	}
	return set
}

func (c *stored) spread(set []bool) {
	in := func(i int32) bool { return set[i] }
	enters := func(i int32) bool { return slices.ContainsFunc(c.successors(i), in) }
	if !slices.Contains(set, true) || !slices.Contains(set, false) {
		return
	}
	for k := range c.components.Len() {
		if states := c.components.Row(k); slices.ContainsFunc(states, in) || !c.closed[k] && slices.ContainsFunc(states, enters) {
			mark(set, states)
		}
	}
}

// split lists the transient states so that no transition leads to a later
// component, which makes the preconditioner exact on a chain without cycles.
func (c *stored) split(live, _ []bool) (partition, error) {
	var p partition
	for k := range c.components.Len() {
		switch states := c.components.Row(k); {
		case !live[states[0]]:
		case !c.closed[k]:
			p.transient = append(p.transient, states...)
		case len(states) == 1:
			p.absorbing = append(p.absorbing, states[0])
		default:
			p.classes = append(p.classes, class{states: states})
		}
	}
	return p, nil
}

func (c *stored) across(x []ball, transposed bool) []ball {
	out := make([]ball, c.n)
	for i := range c.n {
		if x[i].zero() == transposed {
			continue
		}
		cols, rates := c.row(i)
		for p, j := range cols {
			from, to := int(j), i
			if transposed {
				from, to = to, from
			}
			if !x[from].zero() && x[to].zero() {
				out[to] = out[to].add(exact(rates[p]).mul(x[from]))
			}
		}
	}
	return out
}
