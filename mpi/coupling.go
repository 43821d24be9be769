//go:build mpi

package mpi

import (
	"fmt"
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/internal/entries"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

const (
	// maxProbed is the greatest order of a factor that is read through its products.
	maxProbed = 1 << 15
	// maxStrip is the widest strip, in numbers: it stays in the second-level cache
	// from being packed to being added.
	maxStrip = 1 << 15
	// maxBuffer is the most numbers that a rank sends, or receives, for one strip.
	maxBuffer = 1 << 19
)

// coupling is a rank's rows of the matrix L in L ⊗ I, by which the leading factors
// of a Kronecker sum couple its blocks.
type coupling struct {
	own, far rows // by the rank's own blocks, and by the halo's ghosts
	diagonal []float64
	halo     *Halo // over blocks
	width    int   // of a strip, the same on all ranks
}

func newCoupling(c *Comm, leading operator.Rower, length int) (*coupling, error) {
	blocks := evenLayout(c, leading.Dim(), 1)
	if most := blocks.starts[1]; most > math.MaxInt32 {
		return nil, wrap(fault.Invalid("the leading factors give a rank %d blocks, more than %d; use more ranks", most, math.MaxInt32))
	}
	l := &coupling{own: newRows(), far: newRows(), diagonal: make([]float64, blocks.Dim())}
	var row []operator.Entry
	var columns []int // of far, among all blocks
	for b := range blocks.Dim() {
		row = leading.AppendRow(row[:0], blocks.Offset()+b)
		for _, e := range row {
			switch j, mine := blocks.Local(e.Col); {
			case e.Value == 0:
			case !mine:
				l.far.add(0, e.Value)
				columns = append(columns, e.Col)
			case j == b:
				l.diagonal[b] += e.Value
				fallthrough
			default:
				l.own.add(j, e.Value)
			}
		}
		l.own.endRow()
		l.far.endRow()
	}
	ghosts := distinct(slices.Clone(columns))
	for k, j := range columns {
		at, _ := slices.BinarySearch(ghosts, j)
		l.far.col[k] = int32(at)
	}
	var err error
	if l.halo, err = NewHalo(blocks, ghosts); err != nil {
		return nil, err
	}
	travelling := c.greatest(max(len(ghosts), len(l.halo.wanted), 1))
	l.width = min(maxBuffer/travelling, maxStrip, length)
	if l.width < length {
		l.width = max(l.width&^63, min(l.width, 32), 1) // whole cache lines, if it can
	}
	return l, c.Err()
}

// readSum returns the Kronecker sum of the factors and its transpose, both with rows.
func readSum(factors []operator.LinearOperator) (sum, transposed *structured.KroneckerSum, err error) {
	var plain, flipped []operator.LinearOperator
	for place, a := range factors {
		var entries, mirror structured.Builder
		if !eachEntry(a, func(i, j int, v float64) { entries.Add(i, j, v); mirror.Add(j, i, v) }) {
			return nil, nil, fmt.Errorf("%w: factor %d of the Kronecker sum, of order %d, is cut by the ranks but does not list its rows; put smaller factors first",
				fault.ErrUnsupported, place, a.Dim())
		}
		m, err := entries.CSR(a.Dim())
		if err != nil {
			return nil, nil, fmt.Errorf("factor %d of the Kronecker sum: %w", place, err)
		}
		t, err := mirror.CSR(a.Dim())
		if err != nil {
			return nil, nil, fmt.Errorf("the transpose of factor %d of the Kronecker sum: %w", place, err)
		}
		plain, flipped = append(plain, m), append(flipped, t)
	}
	if sum, err = sumOf(plain); err != nil {
		return nil, nil, err
	}
	transposed, err = sumOf(flipped)
	return sum, transposed, err
}

// eachEntry visits the entries of a, and reports false if that would cost too much.
func eachEntry(a operator.LinearOperator, visit func(i, j int, v float64)) bool {
	if operator.Capabilities(a)&operator.HasRows == 0 && a.Dim() > maxProbed {
		return false
	}
	for e := range entries.Of(a) {
		visit(e.Row, e.Col, e.Value)
	}
	return true
}
