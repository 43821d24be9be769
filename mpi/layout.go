//go:build mpi

package mpi

import (
	"fmt"
	"math"
	"sort"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// maxTotal keeps indices exact in a float64, in which they travel.
const maxTotal = min(1<<53-1, math.MaxInt)

// Layout gives each rank a run of consecutive states, possibly none, in the order
// of the ranks. It has every method of [operator.Distributed] but Apply, so a type
// that embeds it and adds a product is a distributed operator.
type Layout struct {
	comm   *Comm
	starts []int // rank r holds starts[r] ≤ i < starts[r+1]
}

// NewLayout returns the layout in which this rank holds local states.
func NewLayout(c *Comm, local int) (Layout, error) {
	if c == nil {
		return Layout{}, errNilComm
	}
	sizes := make([]float64, c.Size())
	sizes[c.Rank()] = float64(local)
	if c.sum(sizes); c.err != nil {
		return Layout{}, c.Err()
	}
	l := Layout{c, make([]int, c.Size()+1)}
	for r, size := range sizes {
		if size < 0 || size > float64(maxTotal-l.starts[r]) {
			return Layout{}, wrap(fault.Invalid("rank %d holds %.0f states; each must hold 0 or more, and all at most %d", r, size, maxTotal))
		}
		l.starts[r+1] = l.starts[r] + int(size)
	}
	return l, nil
}

// NewEvenLayout returns the layout that shares total states as evenly as can be.
func NewEvenLayout(c *Comm, total int) (Layout, error) {
	if c == nil {
		return Layout{}, errNilComm
	}
	var err error
	if total < 0 || total > maxTotal {
		err = wrap(fault.Invalid("the number of states is %d; it must be from 0 to %d", total, maxTotal))
	}
	if err = c.Agree(err); err != nil {
		return Layout{}, err
	}
	if err = c.same("the number of states", total); err != nil {
		return Layout{}, wrap(err)
	}
	return evenLayout(c, total, 1), nil
}

var (
	errNilComm    = wrap(fault.Invalid("the communicator is nil"))
	errZeroLayout = wrap(fault.Invalid("the layout is the zero value; make one with NewLayout or NewEvenLayout"))
)

// evenLayout shares out whole blocks of the given length.
func evenLayout(c *Comm, blocks, length int) Layout {
	l := Layout{c, make([]int, c.Size()+1)}
	for r := range l.starts {
		l.starts[r] = (r*(blocks/c.Size()) + min(r, blocks%c.Size())) * length
	}
	return l
}

// Dim returns the number of states that this rank holds.
func (l Layout) Dim() int { return l.starts[l.comm.Rank()+1] - l.Offset() }

// Offset returns the index, among all states, of this rank's first.
func (l Layout) Offset() int { return l.starts[l.comm.Rank()] }

// Total returns the number of states on all ranks together.
func (l Layout) Total() int { return l.starts[len(l.starts)-1] }

// Local returns the index of a state in this rank's vectors, and whether this rank
// holds it. It is not collective.
func (l Layout) Local(state int) (int, bool) {
	i := state - l.Offset()
	return i, i >= 0 && i < l.Dim()
}

// SumOverRanks replaces each x[i] by its sum over the ranks. The bits are the same
// on every rank, and in every run on as many ranks.
func (l Layout) SumOverRanks(x []float64) { l.comm.sum(x) }

// MaxOverRanks replaces each x[i], none of them NaN, by its maximum over the ranks.
func (l Layout) MaxOverRanks(x []float64) { l.comm.max(x) }

// owner returns the rank that holds a state.
func (l Layout) owner(state int) int { return sort.SearchInts(l.starts, state+1) - 1 }

// mustHave panics unless x has length n.
func mustHave(n int, x []float64) {
	if len(x) != n {
		panic(fmt.Sprintf("mpi: a vector of length %d where this rank has %d", len(x), n))
	}
}
