package operator_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/mat"

	. "github.com/sojourn-go/sojourn/operator"
)

// formula is a matrix with nothing but At.
type formula int

func (f formula) Dims() (r, c int)    { return int(f), int(f) }
func (f formula) At(i, j int) float64 { return when(j == 2*i%int(f), float64(i+1)) }
func (f formula) T() mat.Matrix       { return mat.Transpose{Matrix: f} }

func TestGonumAdapters(t *testing.T) {
	dense := mat.NewDense(20, 20, wave(400, 1))
	band := mat.NewBandDense(30, 30, 1, 3, wave(150, 1))
	for name, m := range map[string]mat.Matrix{
		"dense": dense, "slice": dense.Slice(2, 9, 5, 12), "transposed": dense.T(), "zero": mat.NewDense(3, 3, nil),
		"band": band, "transposed band": band.T(), "TBand": band.TBand(), "one": mat.NewDense(1, 1, []float64{2}),
		"tridiagonal":    mat.NewTridiag(500, wave(499, 1), wave(500, 2), wave(499, 3)),
		"symmetric":      mat.NewSymDense(5, wave(25, 1)),
		"symmetric band": mat.NewSymBandDense(30, 2, wave(90, 1)),
		"triangular":     mat.NewTriDense(6, mat.Lower, wave(36, 1)),
		"diagonal":       mat.NewDiagDense(9, wave(9, 1)),
		"formula":        formula(11),
	} {
		t.Run(name, func(t *testing.T) {
			a := must(FromMatrix(m))
			assert.Equal(t, products|entries, Capabilities(a))
			conforms(t, a)
			assert.True(t, mat.Equal(m, must(ToDense(a))))
			if multiplier, ok := m.(VectorMultiplier); ok {
				a = must(FromMulVec(a.Dim(), multiplier))
				assert.Equal(t, HasTranspose, Capabilities(a))
				conforms(t, a)
				assert.True(t, mat.Equal(m, must(ToDense(a))))
			}
		})
	}
}

func TestFromMatrixCopiesAndSummarizes(t *testing.T) {
	m := mat.NewDense(2, 2, []float64{-1, 1, 3, -3})
	a := must(FromMatrix(m))
	m.Zero()
	assert.Equal(t, Summary{Norm: 6, ZeroRowSums: true, NonNegative: true}, a.(Summarizer).Summary())
	assert.Equal(t, 3.0, must(ToDense(a)).At(1, 0))
}

// replacing gives dst new storage.
type replacing struct{ m mat.Matrix }

func (r replacing) MulVecTo(dst *mat.VecDense, trans bool, x mat.Vector) {
	if trans {
		r.m = r.m.T()
	}
	*dst = mat.VecDense{}
	dst.MulVec(r.m, x)
}

func TestFromMulVecFollowsNewStorage(t *testing.T) {
	a := must(FromMulVec(5, replacing{formula(5)}))
	conforms(t, a)
	assert.True(t, mat.Equal(formula(5), must(ToDense(a))))
}

func BenchmarkFromMatrix(b *testing.B) {
	const long, short = 1 << 16, 512
	dense := mat.NewDense(short, short, wave(short*short, 1))
	for name, m := range map[string]mat.Matrix{
		"dense":       dense,
		"band":        mat.NewBandDense(long, long, 3, 3, wave(7*long, 1)),
		"tridiagonal": mat.NewTridiag(long, wave(long-1, 1), wave(long, 2), wave(long-1, 3)),
	} {
		a := must(FromMatrix(m))
		dst, x := mat.NewVecDense(a.Dim(), nil), mat.NewVecDense(a.Dim(), wave(a.Dim(), 1))
		b.Run(name+"/operator", func(b *testing.B) {
			for b.Loop() {
				a.Apply(dst.RawVector().Data, x.RawVector().Data)
			}
		})
		b.Run(name+"/gonum", func(b *testing.B) {
			for b.Loop() {
				if m, ok := m.(VectorMultiplier); ok {
					m.MulVecTo(dst, false, x)
				} else {
					dst.MulVec(dense, x)
				}
			}
		})
	}
}
