//go:build mpi

package mpi

import (
	"encoding/binary"
	"hash/crc32"
	"math"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// shortBlock is the length of a block below which its bookkeeping outweighs it.
const shortBlock = 64

// KroneckerSum is A₁ ⊕ … ⊕ Aₖ, the generator of independent components, spread
// over ranks. It is split as L ⊕ T, where L is the sum of a few leading factors.
// Each state of L is a block of consecutive states, and each rank holds whole
// blocks, so T needs no communication. The blocks that L couples travel in strips,
// through two buffers of at most 4 MiB, or 8 bytes a block if that is more.
//
// Ask for its transpose, diagonal and summary with [operator.As]: it has those that
// a [structured.KroneckerSum] of T has.
type KroneckerSum struct {
	Layout
	trailing          *structured.KroneckerSum
	forward, backward *coupling // of L and Lᵀ
	capabilities      operator.Capability
	summary           operator.Summary
}

// NewKroneckerSum returns the Kronecker sum of the factors, of which every rank
// passes the same. States are numbered as by [structured.NewKroneckerSum]. The
// layout depends only on the number of ranks and the factors' orders, so a
// derivative built from factors of those orders fits it.
//
// A leading factor must list its rows or have at most 32,768 states.
func NewKroneckerSum(c *Comm, factors ...operator.LinearOperator) (*KroneckerSum, error) {
	if c == nil {
		return nil, errNilComm
	}
	whole, err := structured.NewKroneckerSum(factors...)
	if err == nil && whole.Dim() > maxTotal {
		err = fault.Invalid("the Kronecker sum has %d states; at most %d can be spread over ranks", whole.Dim(), maxTotal)
	}
	if err = c.Agree(wrap(err)); err != nil {
		return nil, err
	}
	factors = whole.Summands()
	if err = c.same("the factors of the Kronecker sum", fingerprint(factors)); err != nil {
		return nil, wrap(err)
	}

	cut := leadingFactors(factors, whole.Dim(), c.Size())
	k := &KroneckerSum{summary: whole.Summary()}
	leading, transposed, err := readSum(factors[:cut])
	if err == nil {
		k.trailing, err = sumOf(factors[cut:])
	}
	if err = c.Agree(wrap(err)); err != nil {
		return nil, err
	}
	k.Layout = evenLayout(c, leading.Dim(), k.trailing.Dim())
	k.capabilities = operator.HasRanks | whole.Capabilities()&operator.HasSummary |
		k.trailing.Capabilities()&(operator.HasTranspose|operator.HasDiagonal)
	if k.forward, err = newCoupling(c, leading, k.trailing.Dim()); err != nil {
		return nil, err
	}
	if k.backward, err = newCoupling(c, transposed, k.trailing.Dim()); err != nil {
		return nil, err
	}
	return k, nil
}

// fingerprint is a checksum of the factors' orders and of the rows that they list,
// in whatever order each gives its entries.
func fingerprint(factors []operator.LinearOperator) int {
	var sum uint32
	var row []operator.Entry
	var buf []byte
	for place, a := range factors {
		add := func(i, j int, v float64) {
			buf = buf[:0]
			for _, word := range [...]uint64{uint64(place), uint64(i), uint64(j), math.Float64bits(v)} {
				buf = binary.LittleEndian.AppendUint64(buf, word)
			}
			sum += crc32.ChecksumIEEE(buf)
		}
		add(a.Dim(), a.Dim(), 0)
		rower, ok := operator.As[operator.Rower](a)
		for i := 0; ok && i < a.Dim(); i++ {
			row = rower.AppendRow(row[:0], i)
			for _, e := range row {
				add(i, e.Col, e.Value)
			}
		}
	}
	return int(sum >> 1)
}

// leadingFactors returns the fewest factors whose blocks leave no rank more than an
// eighth above its share. Once every rank has a block, it puts up with a worse
// balance rather than cut long blocks into short ones.
func leadingFactors(factors []operator.LinearOperator, total, ranks int) int {
	blocks := 1
	for cut, a := range factors {
		most, length := (blocks+ranks-1)/ranks, total/blocks
		if 8*most*ranks <= 9*blocks || blocks >= ranks && length >= kernel.Chunk && length/a.Dim() < shortBlock {
			return cut
		}
		blocks *= a.Dim()
	}
	return len(factors)
}

// sumOf returns the Kronecker sum of the factors, which for none is the 1×1 zero.
func sumOf(factors []operator.LinearOperator) (*structured.KroneckerSum, error) {
	if len(factors) > 0 {
		return structured.NewKroneckerSum(factors...)
	}
	zero, err := structured.NewCSR(1, nil)
	if err != nil {
		return nil, err
	}
	return structured.NewKroneckerSum(zero)
}

// Capabilities returns the capabilities that the factors allow.
func (k *KroneckerSum) Capabilities() operator.Capability { return k.capabilities }

// Summary returns a bound on the norm and whether all factors are generators. It is
// not collective.
func (k *KroneckerSum) Summary() operator.Summary { return k.summary }

// Apply sets dst = A·x.
func (k *KroneckerSum) Apply(dst, x []float64) {
	k.apply(dst, x, k.forward, operator.HasRange, k.trailing.ApplyRange, k.trailing.Apply)
}

// ApplyTranspose sets dst = Aᵀ·x.
func (k *KroneckerSum) ApplyTranspose(dst, x []float64) {
	k.apply(dst, x, k.backward, operator.HasTransposeRange, k.trailing.ApplyTransposeRange, k.trailing.ApplyTranspose)
}

// apply finishes one strip of all blocks at a time. T is applied by parts, while
// the strip travels, if it has the capability ranged, and otherwise whole.
func (k *KroneckerSum) apply(dst, x []float64, l *coupling, ranged operator.Capability,
	part func(dst, x []float64, lo, hi int), whole func(dst, x []float64)) {
	mustHave(k.Dim(), dst)
	mustHave(k.Dim(), x)
	m, byParts := k.trailing.Dim(), k.trailing.Capabilities()&ranged != 0
	for lo := 0; lo < m; lo += l.width {
		hi := min(lo+l.width, m)
		ghosts := l.halo.beginGather(x[min(lo, len(x)):], m, hi-lo)
		for b := range l.own.count() {
			out, in := dst[b*m:][:m], x[b*m:][:m]
			if byParts {
				part(out, in, lo, hi)
			} else if lo == 0 {
				whole(out, in)
			}
			if val, col := l.own.row(b); len(val) > 0 {
				kernel.AddPicked(out[lo:hi], val, col, x[lo:], m)
			}
		}
		ghosts = l.halo.await(ghosts)
		for b := range l.far.count() {
			if val, col := l.far.row(b); len(val) > 0 {
				kernel.AddPicked(dst[b*m:][lo:hi], val, col, ghosts, hi-lo)
			}
		}
	}
	k.comm.spoil(dst)
}

// Diagonal sets dst to this rank's part of the diagonal. It is not collective.
func (k *KroneckerSum) Diagonal(dst []float64) {
	mustHave(k.Dim(), dst)
	m := k.trailing.Dim()
	for b, d := range k.forward.diagonal {
		block := dst[b*m:][:m]
		k.trailing.Diagonal(block)
		for i := range block {
			block[i] += d
		}
	}
}
