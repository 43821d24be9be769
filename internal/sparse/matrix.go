// Package sparse multiplies a sparse matrix by a vector.
package sparse

import "slices"

// Matrix is a sparse matrix. The zero value is empty.
type Matrix struct {
	ptr []int
	col []int32
	val []float64
}

// Set makes m a copy of the matrix given by compressed rows.
func (m *Matrix) Set(rows, cols int, ptr []int, col []int32, val []float64) {
	m.ptr = append(m.ptr[:0], ptr[:rows+1]...)
	m.col = append(m.col[:0], col[:ptr[rows]]...)
	m.val = append(m.val[:0], val[:ptr[rows]]...)
}

// SetTranspose makes m the transpose of the matrix given by compressed rows.
func (m *Matrix) SetTranspose(rows, cols int, ptr []int, col []int32, val []float64) {
	nnz := ptr[rows] - ptr[0]
	m.ptr = slices.Grow(m.ptr[:0], cols+2)[:cols+2]
	m.col = slices.Grow(m.col[:0], nnz)[:nnz]
	m.val = slices.Grow(m.val[:0], nnz)[:nnz]
	clear(m.ptr)
	for _, j := range col[ptr[0]:ptr[rows]] {
		m.ptr[j+2]++
	}
	for j := range cols {
		m.ptr[j+2] += m.ptr[j+1]
	}
	for i := range rows {
		for k := ptr[i]; k < ptr[i+1]; k++ {
			p := &m.ptr[col[k]+1]
			m.col[*p], m.val[*p] = int32(i), val[k]
			*p++
		}
	}
}

// MulRange sets dst[lo:hi] = (M·x)[lo:hi].
func (m *Matrix) MulRange(dst, x []float64, lo, hi int) {
	for i := lo; i < hi; i++ {
		s := 0.0
		for k := m.ptr[i]; k < m.ptr[i+1]; k++ {
			s += m.val[k] * x[m.col[k]]
		}
		dst[i] = s
	}
}
