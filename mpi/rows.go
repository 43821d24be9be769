//go:build mpi

package mpi

// rows is a matrix whose row i holds val[k] in column col[k] for ptr[i] ≤ k < ptr[i+1].
type rows struct {
	ptr []int
	col []int32
	val []float64
}

func newRows() rows { return rows{ptr: []int{0}} }

func (r *rows) count() int { return len(r.ptr) - 1 }

// add extends the row under way.
func (r *rows) add(col int, val float64) {
	r.col, r.val = append(r.col, int32(col)), append(r.val, val)
}

// begun reports whether the row under way has an entry.
func (r *rows) begun() bool { return len(r.col) > r.ptr[r.count()] }

func (r *rows) endRow() { r.ptr = append(r.ptr, len(r.col)) }

func (r *rows) row(i int) (val []float64, col []int32) {
	return r.val[r.ptr[i]:r.ptr[i+1]], r.col[r.ptr[i]:r.ptr[i+1]]
}
