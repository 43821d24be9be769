package funm_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/sojourn-go/sojourn/funm"
	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

// phi is φₖ(z), by its series near 0 and its recurrence elsewhere.
func phi(k int, z float64) float64 {
	if math.Abs(z) > float64(k) {
		value := math.Exp(z)
		for j := range k {
			value = (value - 1/math.Gamma(float64(j+1))) / z
		}
		return value
	}
	sum, term := 0.0, 1/math.Gamma(float64(k+1))
	for j := 1; j < 80; j++ {
		sum, term = sum+term, term*z/float64(j+k)
	}
	return sum
}

func entrywise(d, v []float64, f func(float64) float64) []float64 {
	y := make([]float64, len(v))
	for i := range y {
		y[i] = f(d[i]) * v[i]
	}
	return y
}

// cosine is cos z by Cauchy's formula on a circle, as a user would supply it.
type cosine struct{}

func (cosine) Quadrature(rule *funm.Rule, n int, ritz []complex128) error {
	radius := 0.0
	for _, theta := range ritz {
		radius = max(radius, math.Ceil(cmplx.Abs(theta)+2))
	}
	for l := range n {
		z := cmplx.Rect(radius, math.Pi*(float64(l)+0.5)/float64(n))
		rule.Nodes, rule.Weights = append(rule.Nodes, z), append(rule.Weights, z*cmplx.Cos(z)/complex(float64(n), 0))
	}
	return nil
}

func TestFunctionsOfADiagonalMatrix(t *testing.T) {
	const n = 300
	stiff, positive := floats.LogSpan(make([]float64, n), 1e-3, 2e3), floats.LogSpan(make([]float64, n), 0.01, 20)
	floats.Scale(-1, stiff)
	type testCase struct {
		name   string
		f      funm.Function
		scalar func(float64) float64
		d      []float64
		time   float64
	}
	cases := []testCase{
		{"inverse square root", funm.InvSqrt(), func(x float64) float64 { return 1 / math.Sqrt(x) }, positive, 3},
		{"inverse square root, scaled", funm.InvSqrt(), func(x float64) float64 { return 1 / math.Sqrt(x) }, positive, 1e40},
		{"logarithm", funm.Log(), math.Log, positive, 3},
		{"logarithm of a negated matrix", funm.Log(), math.Log, scaled(-1, positive), -1e-9},
		{"a user's cosine", funm.Integral(cosine{}), math.Cos, positive, 0.2},
	}
	for _, k := range []int{1, 2, 3, 6, 12} {
		for _, time := range []float64{0, 1e-9, 1, -0.005} {
			cases = append(cases, testCase{fmt.Sprintf("φ%d at %g", k, time), funm.Phi(k), func(z float64) float64 { return phi(k, z) }, stiff, time})
		}
	}
	for _, tc := range cases {
		for _, restart := range []int{8, 30} {
			t.Run(fmt.Sprint(tc.name, ", restart ", restart), func(t *testing.T) {
				v, got := random(n), nans(n)
				r, err := funm.Apply(t.Context(), got, tc.f, testmat.Diagonal(tc.d...).A, tc.time, v, &funm.Settings{Restart: restart})
				require.NoError(t, err)
				within(t, entrywise(scaled(tc.time, tc.d), v, tc.scalar), got, r, 1e-8)
			})
		}
	}
}

func TestInvSqrtTwiceInvertsANonSymmetricMatrix(t *testing.T) {
	a := operator.Shift(operator.Scale(-1, testmat.Queue(200, 0.9, 0.2).Q), 0.5)
	x, back := random(200), nans(200)
	for range 2 {
		_, err := funm.Apply(t.Context(), x, funm.InvSqrt(), a, 1, x, &funm.Settings{Restart: 12, Tol: 1e-11})
		require.NoError(t, err)
	}
	a.Apply(back, x)
	assert.InDeltaSlice(t, random(200), back, 1e-9)

	_, err := funm.Apply(t.Context(), x, funm.Log(), testmat.Laplacian(200).A, 1, x, nil)
	require.ErrorContains(t, err, "branch cut")
}

func TestPhiCombination(t *testing.T) {
	d := scaled(-1, floats.LogSpan(make([]float64, 100), 0.1, 500))
	v := [][]float64{random(100), scaled(1e3, random(101)[:100]), nil, random(102)[:100], nil}
	for _, time := range []float64{0, 0.7, -0.01} {
		want, got := make([]float64, 100), nans(100)
		for k := range v {
			if v[k] != nil {
				floats.AddScaled(want, math.Pow(time, float64(k)), entrywise(d, v[k], func(z float64) float64 { return phi(k, time*z) }))
			}
		}
		r, err := funm.PhiCombination(t.Context(), got, testmat.Diagonal(d...).A, time, v, nil)
		require.NoError(t, err)
		within(t, want, got, r, 1e-8)
	}
	_, err := funm.PhiCombination(t.Context(), nans(100), testmat.Diagonal(d...).A, 1, [][]float64{nil, {1}}, nil)
	require.ErrorContains(t, err, "k = 1")
}

func TestACancellingResultNeedsAbsTol(t *testing.T) {
	a, got := testmat.Rotations(1).A, nans(2)
	_, err := funm.Phi1(t.Context(), got, a, 2*math.Pi, []float64{1, 0}, nil)
	require.ErrorIs(t, err, funm.ErrAccuracy)
	_, err = funm.Phi1(t.Context(), got, a, 2*math.Pi, []float64{1, 0}, &funm.Settings{AbsTol: 1e-11})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{0, 0}, got, 1e-11)
}

func TestBilinear(t *testing.T) {
	m, w, v := testmat.Laplacian(150), random(151)[:150], random(150)
	got, r, err := funm.Bilinear(t.Context(), w, funm.Exponential(), m.A, 9, v, nil)
	require.NoError(t, err)
	y := m.Exp(9, v)
	assert.InDelta(t, floats.Dot(w, y), got, r.Error*floats.Norm(w, 2)*floats.Norm(y, 2))
}

func TestFrechet(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	q, dq, v := testmat.RandomGenerator(rng, 40, testmat.Plain), testmat.RandomGenerator(rng, 40, testmat.Plain), random(40)
	dp, dintegral := testmat.TransientDerivative(q, dq, 2)
	d := floats.Span(make([]float64, 40), 1, 9)
	for _, size := range []float64{1, 1e9, 1e-9, 0} {
		for _, tc := range []struct {
			f    funm.Function
			a, e operator.LinearOperator
			want []float64
		}{
			{funm.Exponential(), q, dq, times(dp, v)},
			{funm.Phi(1), q, dq, scaled(0.5, times(dintegral, v))},
			{funm.Log(), testmat.Diagonal(d...).A, testmat.Diagonal(v...).A, entrywise(d, floats.MulTo(nans(40), v, v), func(x float64) float64 { return 1 / x })},
		} {
			got := nans(40)
			r, err := funm.Frechet(t.Context(), got, tc.f, tc.a, operator.Scale(size, tc.e), 2, v, nil)
			require.NoError(t, err)
			within(t, scaled(size, tc.want), got, r, 1e-8)
		}
	}
}
