package dense_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sojourn-go/sojourn/internal/dense"
	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

// The eigenvalues of a Hessenberg matrix may be ill-conditioned, but the
// characteristic polynomial that they make up is not, away from them.
func TestEigenvaluesGiveTheDeterminant(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, entry := range map[string]func(i, j, n int) float64{
		"random":   func(_, _, _ int) float64 { return 2*rng.Float64() - 1 },
		"graded":   func(i, j, _ int) float64 { return rng.Float64() * math.Pow(0.1, float64(i+j)) },
		"integers": func(_, _, _ int) float64 { return float64(rng.IntN(3) - 1) },
		"skew":     func(i, j, _ int) float64 { return map[int]float64{1: 1, -1: -1}[i-j] },
		"Jordan":   func(i, j, _ int) float64 { return map[int]float64{1: 1, 0: -1}[i-j] },
		"cycle":    func(i, j, n int) float64 { return map[int]float64{1: 1, 1 - n: 1}[i-j] },
	} {
		for n := 1; n <= 40; n++ {
			h, shifted := make([]float64, n*n), mat.NewDense(n, n, nil)
			for i := range n {
				for j := max(i-1, 0); j < n; j++ {
					h[i*n+j] = entry(i, j, n)
					shifted.Set(i, j, -h[i*n+j])
				}
				shifted.Set(i, i, shifted.At(i, i)+7)
			}
			values, ok := new(dense.Spectrum).Of(nil, h, n)
			require.True(t, ok, "%s, n = %d", name, n)
			det := 1.0
			for _, v := range values {
				if det *= 7 - real(v); imag(v) != 0 {
					det *= math.Pow(cmplx.Abs(7-v), 2) / (7 - real(v))
				}
			}
			assert.InEpsilon(t, mat.Det(shifted), det, 1e-12, "%s, n = %d", name, n)
		}
	}
}

func TestExponential(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var w dense.Exponential
	for _, a := range []operator.LinearOperator{
		testmat.RandomGenerator(rng, 12, testmat.Stiff), testmat.Rotations(1, 30).A, testmat.Jordan(5, -200).A, testmat.Laplacian(70).A,
	} {
		m, err := operator.ToDense(a)
		require.NoError(t, err)
		want := testmat.Exp(a, 1)
		got := slices.Clone(w.Of(m.RawMatrix().Data, a.Dim()))
		assert.InDeltaSlice(t, want.RawMatrix().Data, got, 1e-11*mat.Norm(want, 1))
	}
	assert.Nil(t, w.Of([]float64{math.Inf(1)}, 1))
}
