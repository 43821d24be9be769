package transient

import (
	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/entries"
	"github.com/sojourn-go/sojourn/internal/sparse"
	"github.com/sojourn-go/sojourn/operator"
)

// table is a square matrix by compressed rows.
type table struct {
	ptr []int
	col []int32
	val []float64
}

func (t *table) reset() { t.ptr, t.col, t.val = append(t.ptr[:0], 0), t.col[:0], t.val[:0] }

func (t *table) add(col int32, value float64) {
	t.col, t.val = append(t.col, col), append(t.val, value)
}

func (t *table) endRow() { t.ptr = append(t.ptr, len(t.col)) }

func (t *table) row(i int) ([]int32, []float64) {
	return t.col[t.ptr[i]:t.ptr[i+1]], t.val[t.ptr[i]:t.ptr[i+1]]
}

// transposeOf sets t to the transpose of a.
func (t *table) transposeOf(a *table) {
	n := a.Dim()
	t.ptr, t.col, t.val = buffer.Zeros(t.ptr, n+2), buffer.Resize(t.col, len(a.col)), buffer.Resize(t.val, len(a.val))
	for _, j := range a.col {
		t.ptr[j+2]++
	}
	for j := range n {
		t.ptr[j+2] += t.ptr[j+1]
	}
	for i := range n {
		cols, vals := a.row(i)
		for k, j := range cols {
			t.col[t.ptr[j+1]], t.val[t.ptr[j+1]] = int32(i), vals[k]
			t.ptr[j+1]++
		}
	}
	t.ptr = t.ptr[:n+1]
}

// assemble reads a small operator, one product for each column.
func assemble(a operator.LinearOperator) *table {
	var columns, rows table
	columns.reset()
	for e := range entries.ByColumns(a) {
		for columns.Dim() < e.Col {
			columns.endRow()
		}
		columns.add(int32(e.Row), e.Value)
	}
	for columns.Dim() < a.Dim() {
		columns.endRow()
	}
	rows.transposeOf(&columns)
	return &rows
}

func (t *table) Dim() int { return len(t.ptr) - 1 }

func (t *table) Apply(dst, x []float64) {
	for i := range dst {
		cols, vals := t.row(i)
		sum := 0.0
		for k, j := range cols {
			sum += vals[k] * x[j]
		}
		dst[i] = sum
	}
}

func (t *table) AppendRow(row []operator.Entry, i int) []operator.Entry {
	cols, vals := t.row(i)
	for k, j := range cols {
		row = append(row, operator.Entry{Col: int(j), Value: vals[k]})
	}
	return row
}

// scattered gives an operator with rows a transpose product, though a slow one.
type scattered struct {
	operator.Rower
	row []operator.Entry
}

func (s *scattered) ApplyTranspose(dst, x []float64) {
	clear(dst)
	for i, v := range x {
		if v != 0 {
			s.row = s.AppendRow(s.row[:0], i)
			for _, e := range s.row {
				dst[e.Col] += e.Value * v
			}
		}
	}
}

// packed is a table in the layout for fast products.
type packed struct {
	sparse.Matrix
	n int
}

func (p *packed) set(t *table, transposed bool) {
	if p.n = t.Dim(); transposed {
		p.SetTranspose(p.n, p.n, t.ptr, t.col, t.val)
	} else {
		p.Set(p.n, p.n, t.ptr, t.col, t.val)
	}
}

func (p *packed) Dim() int                                { return p.n }
func (p *packed) Apply(dst, x []float64)                  { p.MulRange(dst, x, 0, p.n) }
func (p *packed) ApplyRange(dst, x []float64, lo, hi int) { p.MulRange(dst, x, lo, hi) }
