package operator

import (
	"fmt"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/sojourn-go/sojourn/internal/fault"
)

// maxDenseOrder keeps the result of ToDense within 512 MiB.
const maxDenseOrder = 8192

// VectorMultiplier is a matrix with gonum's MulVecTo method, as mat.BandDense,
// mat.Tridiag and the operators of gonum's iterative solvers have it.
type VectorMultiplier interface {
	// MulVecTo sets dst = A·x, or Aᵀ·x if trans is true.
	MulVecTo(dst *mat.VecDense, trans bool, x mat.Vector)
}

// FromMulVec returns the [Transposer] of order n whose products m computes. It
// holds m, and is safe for concurrent use if m is. If m has a Dims method, that
// must agree with n.
func FromMulVec(n int, m VectorMultiplier) (LinearOperator, error) {
	if isNil(m) {
		return nil, fault.Invalid("the matrix is nil")
	}
	if n < 1 {
		return nil, fault.Invalid("the order is %d", n)
	}
	if sized, ok := m.(interface{ Dims() (r, c int) }); ok {
		if r, c := sized.Dims(); r != n || c != n {
			return nil, fault.Invalid("the matrix is %d×%d, not %d×%d", r, c, n, n)
		}
	}
	v, headers := &view{n: n}, &freeList[*[2]mat.VecDense]{fresh: func() *[2]mat.VecDense { return new([2]mat.VecDense) }}
	for _, d := range directions {
		v.mul[d] = func(dst, x []float64) {
			h := headers.get()
			clear(dst) // as in a new vector: many a MulVecTo adds to what is there
			h[0].SetRawVector(blas64.Vector{N: n, Data: dst, Inc: 1})
			h[1].SetRawVector(blas64.Vector{N: n, Data: x, Inc: 1})
			m.MulVecTo(&h[0], d == transposed, &h[1])
			if out := h[0].RawVector(); &out.Data[0] != &dst[0] { // m gave the vector new storage
				blas64.Copy(out, blas64.Vector{N: n, Data: dst, Inc: 1})
			}
			*h = [2]mat.VecDense{}
			headers.put(h)
		}
	}
	return v, nil
}

// ToDense returns the entries of a, from its rows or else from Dim products. It
// refuses an order above 8192 and an operator that is spread over ranks.
func ToDense(a LinearOperator) (*mat.Dense, error) {
	v, err := viewOf("the operator", a)
	switch {
	case err != nil:
		return nil, err
	case v.ranks != nil:
		return nil, fmt.Errorf("a dense copy is %w, which is spread over ranks", ErrUnsupported)
	case v.n < 1 || v.n > maxDenseOrder:
		return nil, fault.Invalid("a dense copy needs an order from 1 to %d, not %d", maxDenseOrder, v.n)
	}
	d := mat.NewDense(v.n, v.n, nil)
	if v.appendRow == nil {
		unit, column := make([]float64, v.n), make([]float64, v.n)
		for j := range unit {
			unit[j] = 1
			v.mul[plain](column, unit)
			unit[j] = 0
			d.SetCol(j, column)
		}
		return d, nil
	}
	var row []Entry
	for i := range v.n {
		row = v.appendRow(row[:0], i)
		for _, e := range row {
			if e.Col < 0 || e.Col >= v.n {
				return nil, fault.Invalid("row %d has an entry in column %d of an operator of order %d", i, e.Col, v.n)
			}
			d.RawRowView(i)[e.Col] += e.Value
		}
	}
	return d, nil
}
