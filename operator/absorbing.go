package operator

import (
	"math"
	"math/bits"
	"sync"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// Absorbing returns A with row i set to zero wherever absorbing[i] is true: a
// chain that stops on entering those states. It keeps the transpose, rows,
// diagonal, summary and the ranges of the plain product. A transpose product
// reads a masked copy of the whole vector, so it has no ranges.
func Absorbing(a LinearOperator, absorbing []bool) (LinearOperator, error) {
	v, err := viewOf("the operator", a)
	if err != nil {
		return nil, err
	}
	if len(absorbing) != v.n {
		return nil, fault.Invalid("the absorbing mask has length %d for an operator of order %d", len(absorbing), v.n)
	}
	mask, m := newBitset(absorbing), v.over(v.n)
	m.mul[plain] = func(dst, x []float64) {
		v.mul[plain](dst, x)
		mask.zero(dst, 0, v.n)
	}
	if v.mul[transposed] != nil {
		scratch := vectors(v.n)
		m.mul[transposed] = func(dst, x []float64) {
			live := scratch.get()
			copy(live, x)
			mask.zero(live, 0, v.n)
			v.mul[transposed](dst, live)
			scratch.put(live)
		}
	}
	if v.mulRange[plain] != nil {
		m.mulRange[plain] = func(dst, x []float64, lo, hi int) {
			if !mask.all(lo, hi) {
				v.mulRange[plain](dst, x, lo, hi)
			}
			mask.zero(dst, lo, hi)
		}
	}
	if v.diagonal != nil {
		m.diagonal = func(dst []float64) {
			v.diagonal(dst)
			mask.zero(dst, 0, v.n)
		}
	}
	if v.appendRow != nil {
		m.appendRow = func(row []Entry, i int) []Entry {
			if mask.has(i) {
				return row
			}
			return v.appendRow(row, i)
		}
	}
	if v.summary != nil {
		m.summary = sync.OnceValue(func() Summary { return m.tighten(v.summary()) })
	}
	return m, nil
}

// tighten lowers the norm in the summary of a generator to twice its greatest
// exit rate. The fastest rates, those of repair, often leave the very states
// that are made absorbing.
func (v *view) tighten(s Summary) Summary {
	if !s.ZeroRowSums || !s.NonNegative || v.diagonal == nil {
		return s
	}
	diagonal, exit := make([]float64, v.n), 0.0
	v.diagonal(diagonal)
	for _, d := range diagonal {
		exit = max(exit, -d)
	}
	s.Norm = min(s.Norm, 2*exit*(1+2*fault.RowSumSlack))
	return s
}

// bitset is a set of indices, 64 to a word.
type bitset []uint64

func newBitset(members []bool) bitset {
	b := make(bitset, (len(members)+63)/64)
	for i, in := range members {
		if in {
			b[i/64] |= 1 << (i % 64)
		}
	}
	return b
}

func (b bitset) has(i int) bool { return b[i/64]>>(i%64)&1 != 0 }

// window returns the bits of word w whose indices lie in [lo, hi).
func window(w, lo, hi int) uint64 {
	return uint64(math.MaxUint64) << max(lo-64*w, 0) &^ (uint64(math.MaxUint64) << (hi - 64*w))
}

// all reports whether every index in [lo, hi) is in the set.
func (b bitset) all(lo, hi int) bool {
	for w := lo / 64; 64*w < hi; w++ {
		if window(w, lo, hi)&^b[w] != 0 {
			return false
		}
	}
	return true
}

// zero sets x[i] = 0 for the members i in [lo, hi).
func (b bitset) zero(x []float64, lo, hi int) {
	for w := lo / 64; 64*w < hi; w++ {
		word := b[w] & window(w, lo, hi)
		if word == math.MaxUint64 {
			clear(x[64*w:][:64])
			continue
		}
		for ; word != 0; word &= word - 1 {
			x[64*w+bits.TrailingZeros64(word)] = 0
		}
	}
}
