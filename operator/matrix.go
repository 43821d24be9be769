package operator

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/internal/sparse"
)

// FromMatrix returns a copy of a square matrix with finite entries as an
// operator, which is safe for concurrent use and offers the transpose, ranges,
// rows, diagonal and summary. It is stored as dense or as sparse, whichever is
// smaller. A band matrix or a mat.NonZeroDoer is read in time that follows its
// entries; any other costs n² calls of At.
//
// For a stiff band matrix prefer package structured, which adds a shifted solve.
func FromMatrix(m mat.Matrix) (LinearOperator, error) {
	if isNil(m) {
		return nil, fault.Invalid("the matrix is nil")
	}
	n, cols := m.Dims()
	if n != cols || n < 1 || n > math.MaxInt32 {
		return nil, fault.Invalid("the matrix is %d×%d; it must be square, not empty, and of an order below 2³¹", n, cols)
	}
	r := readMatrix(m, n)
	summary, err := r.summarize()
	if err != nil {
		return nil, err
	}
	v := &view{n: n, diagonal: r.diagonal, appendRow: r.appendRow}
	v.setSummary(summary)
	v.mulRange = r.products()
	for d, mul := range v.mulRange {
		v.mul[d] = func(dst, x []float64) { mul(dst, x, 0, n) }
	}
	return v, nil
}

// eachNonZero visits every entry of m that is not zero, and perhaps others.
func eachNonZero(m mat.Matrix, n int, visit func(i, j int, v float64)) {
	below, above := n, n
	switch m := m.(type) {
	case mat.Banded:
		below, above = m.Bandwidth()
	case mat.NonZeroDoer:
		m.DoNonZero(visit)
		return
	case mat.Untransposer:
		eachNonZero(m.Untranspose(), n, func(i, j int, v float64) { visit(j, i, v) })
		return
	}
	for i := range n {
		for j := max(0, i-below); j <= i+min(above, n-1-i); j++ {
			if v := m.At(i, j); v != 0 {
				visit(i, j, v)
			}
		}
	}
}

// storedRows holds row i in val[ptr[i]:ptr[i+1]], and its columns likewise in
// col. A dense matrix has no ptr, and col serves every row.
type storedRows struct {
	n   int
	ptr []int
	col []int32
	val []float64
}

func readMatrix(m mat.Matrix, n int) *storedRows {
	next := make([]int, n+2) // next[i+1] is where row i goes on, and in the end where it stops
	eachNonZero(m, n, func(i, _ int, _ float64) { next[i+2]++ })
	for i := range n {
		next[i+2] += next[i+1]
	}
	count := next[n+1]
	if count/n > n/4 { // a sparse entry takes four times the bytes, over its three copies
		r := &storedRows{n: n, col: make([]int32, n), val: make([]float64, n*n)}
		for j := range r.col {
			r.col[j] = int32(j)
		}
		eachNonZero(m, n, func(i, j int, v float64) { r.val[i*n+j] += v })
		return r
	}
	r := &storedRows{n, next[:n+1], make([]int32, count), make([]float64, count)}
	eachNonZero(m, n, func(i, j int, v float64) {
		r.col[next[i+1]], r.val[next[i+1]] = int32(j), v
		next[i+1]++
	})
	return r
}

func (r *storedRows) row(i int) (col []int32, val []float64) {
	if r.ptr == nil {
		return r.col, r.val[i*r.n:][:r.n]
	}
	return r.col[r.ptr[i]:r.ptr[i+1]], r.val[r.ptr[i]:r.ptr[i+1]]
}

// products returns the range products, by direction.
func (r *storedRows) products() (mul [2]func(dst, x []float64, lo, hi int)) {
	if r.ptr == nil {
		mul[plain] = func(dst, x []float64, lo, hi int) { kernel.Dots(dst[lo:hi], r.val[lo*r.n:], r.n, x) }
		mul[transposed] = func(dst, x []float64, lo, hi int) { kernel.Combine(dst[lo:hi], 0, x, r.val[lo:], r.n) }
		return mul
	}
	packed, packedTranspose := sparse.New(r.n, r.n, r.ptr, r.col, r.val), sparse.NewTranspose(r.n, r.n, r.ptr, r.col, r.val)
	mul[plain], mul[transposed] = packed.MulRange, packedTranspose.MulRange
	return mul
}

func (r *storedRows) appendRow(row []Entry, i int) []Entry {
	col, val := r.row(i)
	for k, v := range val {
		if v != 0 {
			row = append(row, Entry{int(col[k]), v})
		}
	}
	return row
}

func (r *storedRows) diagonal(dst []float64) {
	clear(dst)
	for i := range dst {
		col, val := r.row(i)
		for k, j := range col {
			if int(j) == i {
				dst[i] += val[k]
			}
		}
	}
}

func (r *storedRows) summarize() (Summary, error) {
	s := Summary{ZeroRowSums: true, NonNegative: true}
	for i := range r.n {
		col, val := r.row(i)
		for k, v := range val {
			if !isFinite(v) {
				return s, fault.Invalid("entry (%d, %d) is %v", i, col[k], v)
			}
			s.NonNegative = s.NonNegative && (v >= 0 || int(col[k]) == i)
		}
		size := floats.Norm(val, 1)
		s.Norm = max(s.Norm, size)
		s.ZeroRowSums = s.ZeroRowSums && math.Abs(floats.SumCompensated(val)) <= fault.RowSumSlack*size
	}
	return s, nil
}
