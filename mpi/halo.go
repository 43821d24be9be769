//go:build mpi

package mpi

import (
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// Halo moves the values of chosen states, the ghosts, between the ranks that hold
// them and a rank whose rows refer to them. Only ranks that share a ghost exchange
// messages, one for each pair and direction.
type Halo struct {
	comm  *Comm
	n     int
	place []int // of each ghost, in the caller's order, among those received
	// The values of the local states in wanted go to the readers, and count ghosts
	// come from the owners, both by increasing rank.
	wanted          []int
	count           int
	readers, owners []message
	scaled          []message
}

// NewHalo returns the halo in which this rank's ghosts are the given states. They
// may come in any order, repeat, and include states of its own.
func NewHalo(l Layout, ghosts []int) (*Halo, error) {
	c := l.comm
	if c == nil {
		return nil, errZeroLayout
	}
	states := distinct(slices.Clone(ghosts))
	var err error
	if len(states) > math.MaxInt32 {
		err = fault.Invalid("a rank can have at most %d ghosts, not %d", math.MaxInt32, len(states))
	} else if len(states) > 0 && (states[0] < 0 || states[len(states)-1] >= l.Total()) {
		err = fault.Invalid("the ghosts run from %d to %d, but the states from 0 to %d", states[0], states[len(states)-1], l.Total()-1)
	}
	if err = c.Agree(wrap(err)); err != nil {
		return nil, err
	}
	h := &Halo{comm: c, n: l.Dim(), count: len(states), place: make([]int, len(ghosts))}
	for k, state := range ghosts {
		h.place[k], _ = slices.BinarySearch(states, state)
	}
	if !h.introduce(l, states) {
		return nil, c.Err()
	}
	return h, nil
}

// distinct sorts states and drops the repeats.
func distinct(states []int) []int {
	slices.Sort(states)
	return slices.Compact(states)
}

// introduce tells every rank how many of its states this one needs, and then which.
func (h *Halo) introduce(l Layout, states []int) bool {
	c := h.comm
	all := make([]message, c.Size())
	for r := range all {
		all[r] = message{r, 1}
	}
	theirs, mine := c.buffers(len(all), len(all))
	clear(mine)
	for _, state := range states {
		mine[l.owner(state)]++
	}
	if c.post(tagSetup, all, all); !c.await() {
		return false
	}
	total := 0
	for r := range all {
		if mine[r] > 0 {
			h.owners = append(h.owners, message{r, int(mine[r])})
		}
		if theirs[r] > 0 {
			h.readers, total = append(h.readers, message{r, int(theirs[r])}), total+int(theirs[r])
		}
	}
	theirs, mine = c.buffers(total, len(states))
	for k, state := range states {
		mine[k] = float64(state)
	}
	if c.post(tagSetup, h.readers, h.owners); !c.await() {
		return false
	}
	h.wanted = make([]int, total)
	for k, state := range theirs {
		h.wanted[k] = int(state) - l.Offset()
	}
	return true
}

// Gather sets ghosts[k] to the value of the kth ghost in the vector of which x is
// this rank's slice. It panics if a length is wrong.
func (h *Halo) Gather(ghosts, x []float64) {
	mustHave(len(h.place), ghosts)
	mustHave(h.n, x)
	in := h.await(h.beginGather(x, 1, 1))
	for k, at := range h.place {
		ghosts[k] = in[at]
	}
}

// ScatterAdd is the transpose of Gather: it adds ghosts[k] to the kth ghost's entry
// in the vector of which dst is this rank's slice. The order of the additions is
// fixed.
func (h *Halo) ScatterAdd(dst, ghosts []float64) {
	mustHave(len(h.place), ghosts)
	mustHave(h.n, dst)
	in := h.beginScatter(func(out []float64) {
		clear(out)
		for k, at := range h.place {
			out[at] += ghosts[k]
		}
	})
	h.endScatter(dst, in)
}

// beginGather starts to fetch width numbers for each distinct ghost, in increasing
// order, those of local state i being x[i·stride:][:width]. It returns the buffer
// to await.
func (h *Halo) beginGather(x []float64, stride, width int) []float64 {
	in, out := h.comm.buffers(h.count*width, len(h.wanted)*width)
	if width == 1 {
		for k, i := range h.wanted {
			out[k] = x[i*stride]
		}
	} else {
		for k, i := range h.wanted {
			copy(out[k*width:], x[i*stride:][:width])
		}
	}
	h.scaled = append(append(h.scaled[:0], h.owners...), h.readers...)
	for i := range h.scaled {
		h.scaled[i].count *= width
	}
	h.comm.post(tagGather, h.scaled[:len(h.owners)], h.scaled[len(h.owners):])
	return in
}

// beginScatter starts to send the numbers that set gives the distinct ghosts.
func (h *Halo) beginScatter(set func(out []float64)) []float64 {
	in, out := h.comm.buffers(len(h.wanted), h.count)
	set(out)
	h.comm.post(tagScatter, h.readers, h.owners)
	return in
}

func (h *Halo) endScatter(dst, in []float64) {
	for k, v := range h.await(in) {
		dst[h.wanted[k]] += v
	}
}

// await returns in once it has arrived, or NaN if it never will.
func (h *Halo) await(in []float64) []float64 {
	if !h.comm.await() {
		in = make([]float64, len(in))
		fill(in, math.NaN())
	}
	return in
}
