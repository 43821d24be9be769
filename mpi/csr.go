//go:build mpi

package mpi

import (
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/sparse"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// CSR is a sparse matrix of which each rank holds the rows of its own states. A
// product exchanges only the entries of the vector that other ranks' rows refer
// to, and multiplies by the rank's own columns while they travel.
type CSR struct {
	Layout
	halo *Halo
	// own is the square block of this rank's columns. The rows in boundary have
	// entries in the halo's ghosts too, and those form the matrix far.
	own, ownTransposed sparse.Matrix
	far, farTransposed sparse.Matrix
	boundary           []int32
	scratch            []float64 // one for each row of far
	diagonal           []float64
	summary            operator.Summary
}

// NewCSR returns the matrix with the given entries. Each rank passes those of its
// own rows, indexed among all states. They may come in any order, and those of one
// position add up. A mistake on one rank is an error on all.
func NewCSR(l Layout, entries []structured.Triplet) (*CSR, error) { return newCSR(l, entries, false) }

// NewCSRFromRates returns the generator with the given transition rates, each rank
// passing those out of its own states as for [NewCSR]. Self-loops cancel, and the
// diagonal is minus the sum of each row's rates.
func NewCSRFromRates(l Layout, rates []structured.Triplet) (*CSR, error) {
	return newCSR(l, rates, true)
}

func newCSR(l Layout, entries []structured.Triplet, rates bool) (*CSR, error) {
	if l.comm == nil {
		return nil, errZeroLayout
	}
	local, ghosts, err := assemble(l, entries, rates)
	if err = l.comm.Agree(wrap(err)); err != nil {
		return nil, err
	}
	m := &CSR{Layout: l, summary: local.Summary()}
	m.split(local, len(ghosts))
	if m.halo, err = NewHalo(l, ghosts); err != nil {
		return nil, err
	}
	return m, nil
}

// assemble returns this rank's rows as the top of a square matrix, whose columns
// are its own states and then the ghosts.
func assemble(l Layout, entries []structured.Triplet, rates bool) (*structured.CSR, []int, error) {
	var ghosts []int
	for _, e := range entries {
		if err := checkEntry(l, e, rates); err != nil {
			return nil, nil, err
		}
		if _, mine := l.Local(e.Col); !mine && e.Value != 0 {
			ghosts = append(ghosts, e.Col)
		}
	}
	ghosts = distinct(ghosts)
	n := l.Dim()
	var b structured.Builder
	for _, e := range entries {
		if e.Value == 0 {
			continue
		}
		j, mine := l.Local(e.Col)
		if !mine {
			j, _ = slices.BinarySearch(ghosts, e.Col)
			j += n
		}
		b.Add(e.Row-l.Offset(), j, e.Value)
	}
	build := b.CSR
	if rates {
		build = b.Generator
	}
	local, err := build(max(n+len(ghosts), 1))
	if err != nil {
		return nil, nil, fmt.Errorf("in the rows counted from state %d: %w", l.Offset(), err)
	}
	return local, ghosts, nil
}

func checkEntry(l Layout, e structured.Triplet, rate bool) error {
	switch _, mine := l.Local(e.Row); {
	case min(e.Row, e.Col) < 0 || max(e.Row, e.Col) >= l.Total():
		return fault.Invalid("entry (%d, %d) lies outside a matrix of order %d, whose indices count from 0", e.Row, e.Col, l.Total())
	case !mine:
		return fault.Invalid("entry (%d, %d) was given to rank %d, but rank %d holds its row", e.Row, e.Col, l.comm.Rank(), l.owner(e.Row))
	case math.IsNaN(e.Value) || math.IsInf(e.Value, 0):
		return fmt.Errorf("%w: entry (%d, %d) is %w", fault.ErrInvalid, e.Row, e.Col, fault.ErrNotFinite)
	case rate && e.Value < 0:
		return fmt.Errorf("%w: %w: the rate from state %d to state %d is negative (%g)",
			fault.ErrInvalid, fault.ErrNotGenerator, e.Row, e.Col, e.Value)
	}
	return nil
}

// split packs the matrix that assemble made.
func (m *CSR) split(local *structured.CSR, ghosts int) {
	n := m.Dim()
	own, far := newRows(), newRows()
	own.col, own.val = make([]int32, 0, local.NNZ()), make([]float64, 0, local.NNZ())
	m.diagonal = make([]float64, n)
	var row []operator.Entry
	for i := range n {
		row = local.AppendRow(row[:0], i)
		for _, e := range row {
			if e.Col == i {
				m.diagonal[i] = e.Value
			}
			if e.Col < n {
				own.add(e.Col, e.Value)
			} else {
				far.add(e.Col-n, e.Value)
			}
		}
		own.endRow()
		if far.begun() {
			far.endRow()
			m.boundary = append(m.boundary, int32(i))
		}
	}
	m.own = sparse.New(n, n, own.ptr, own.col, own.val)
	m.ownTransposed = sparse.NewTranspose(n, n, own.ptr, own.col, own.val)
	m.far = sparse.New(far.count(), ghosts, far.ptr, far.col, far.val)
	m.farTransposed = sparse.NewTranspose(far.count(), ghosts, far.ptr, far.col, far.val)
	m.scratch = make([]float64, far.count())
}

// Apply sets dst = A·x.
func (m *CSR) Apply(dst, x []float64) {
	mustHave(m.Dim(), dst)
	mustHave(m.Dim(), x)
	ghosts := m.halo.beginGather(x, 1, 1)
	m.own.MulRange(dst, x, 0, len(dst))
	m.far.MulRange(m.scratch, m.halo.await(ghosts), 0, len(m.scratch))
	for k, i := range m.boundary {
		dst[i] += m.scratch[k]
	}
	m.comm.spoil(dst)
}

// ApplyTranspose sets dst = Aᵀ·x.
func (m *CSR) ApplyTranspose(dst, x []float64) {
	mustHave(m.Dim(), dst)
	mustHave(m.Dim(), x)
	for k, i := range m.boundary {
		m.scratch[k] = x[i]
	}
	in := m.halo.beginScatter(func(out []float64) { m.farTransposed.MulRange(out, m.scratch, 0, len(out)) })
	m.ownTransposed.MulRange(dst, x, 0, len(dst))
	m.halo.endScatter(dst, in)
	m.comm.spoil(dst)
}

// Diagonal sets dst to this rank's part of the diagonal. It is not collective.
func (m *CSR) Diagonal(dst []float64) {
	mustHave(m.Dim(), dst)
	copy(dst, m.diagonal)
}

// Summary returns the norm of this rank's rows and whether they are a generator's.
// It is not collective.
func (m *CSR) Summary() operator.Summary { return m.summary }
