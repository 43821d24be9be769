package arnoldi_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sojourn-go/sojourn/arnoldi"
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

func random(n int) []float64 {
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

func decompose(t *testing.T, d *arnoldi.Decomposition, a operator.LinearOperator, v []float64, s *arnoldi.Settings) {
	t.Helper()
	norm, err := d.Start(a, v, s)
	require.NoError(t, err)
	assert.InEpsilon(t, floats.Norm(v, 2), norm, 1e-13)
	require.NoError(t, d.Extend(t.Context(), nil))
	require.True(t, d.Full())
}

// vectors returns the columns of V, then v.
func vectors(d *arnoldi.Decomposition, n int) [][]float64 {
	var basis, units [][]float64
	for j := range d.Len() + 1 {
		unit := make([]float64, j+1)
		unit[j] = 1
		basis, units = append(basis, make([]float64, n)), append(units, unit)
	}
	d.Accumulate(basis, units)
	return basis
}

func TestDecompositionHoldsAndIsOrthonormal(t *testing.T) {
	telecom := testmat.Telecom(4096, true)
	forward, err := operator.Transpose(telecom.Q)
	require.NoError(t, err)
	laplacian := testmat.Laplacian(500).A
	for _, tc := range []struct {
		name     string
		a        operator.LinearOperator
		v        []float64
		settings arnoldi.Settings
	}{
		{"symmetric", laplacian, random(500), arnoldi.Settings{}},
		{"long", laplacian, random(500), arnoldi.Settings{Length: 300}},
		{"not symmetric", testmat.Queue(500, 0.6, 0.4).Q, random(500), arnoldi.Settings{}},
		{"severe cancellation", forward, telecom.Initial, arnoldi.Settings{}},
		{"only Apply", testmat.Only(laplacian, 0), random(500), arnoldi.Settings{}},
		{"tiny scale", operator.Scale(1e-250, laplacian), floats.ScaleTo(make([]float64, 500), 1e200, random(500)), arnoldi.Settings{}},
		{"huge scale", operator.Scale(1e250, laplacian), floats.ScaleTo(make([]float64, 500), 1e-200, random(500)), arnoldi.Settings{}},
		{"threads", testmat.Queue(50000, 0.6, 0.4).Q, random(50000), arnoldi.Settings{Length: 8}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var d arnoldi.Decomposition
			decompose(t, &d, tc.a, tc.v, &tc.settings)
			n, m := len(tc.v), d.Len()
			basis := vectors(&d, n)
			one, inf, dots := make([]float64, m+1), make([]float64, m+1), make([]float64, m+1)
			d.OneNorms(one)
			d.InfNorms(inf)
			for j, v := range basis {
				assert.InEpsilon(t, floats.Norm(v, 1), one[j], 1e-12)
				assert.InEpsilon(t, floats.Norm(v, math.Inf(1)), inf[j], 1e-12)
				d.Project(dots, v)
				dots[j]--
				assert.Less(t, floats.Norm(dots, math.Inf(1)), 1e-12, "orthogonality of vector %d", j)
				if j == m {
					break
				}
				residual := make([]float64, n)
				tc.a.Apply(residual, v)
				size := floats.Norm(residual, 2)
				for i, h := range d.Column(j) {
					floats.AddScaled(residual, -h, basis[i])
				}
				assert.Less(t, floats.Norm(residual, 2), 1e-13*size, "column %d", j)
			}
		})
	}
}

func TestBreakdown(t *testing.T) {
	for _, tc := range []struct {
		name  string
		a     operator.LinearOperator
		v     []float64
		steps int
	}{
		{"identity", testmat.Diagonal(1, 1, 1).A, []float64{1, 2, 3}, 1},
		{"zero", testmat.Diagonal(0, 0).A, []float64{1, 2}, 1},
		{"two eigenvalues", testmat.Diagonal(1, 5, 1, 5, 1).A, []float64{1, 1, 1, 1, 1}, 2},
		{"whole space", testmat.Laplacian(7).A, random(7), 7},
		{"a weak coupling is no breakdown", testmat.Diagonal(-100, 1, 1).A, []float64{1, 1e-30, 0}, 2},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var d arnoldi.Decomposition
			decompose(t, &d, tc.a, tc.v, nil)
			assert.True(t, d.Invariant())
			require.Equal(t, tc.steps, d.Len())
			assert.Zero(t, d.Column(tc.steps - 1)[tc.steps])
			assert.Equal(t, make([]float64, len(tc.v)), vectors(&d, len(tc.v))[tc.steps])
		})
	}
}

func TestRestartBeginsAtTheLastVector(t *testing.T) {
	var d arnoldi.Decomposition
	decompose(t, &d, testmat.Laplacian(100).A, random(100), &arnoldi.Settings{Length: 5})
	last := vectors(&d, 100)[5]
	d.Restart()
	require.NoError(t, d.Extend(t.Context(), func() bool { return d.Len() == 3 }))
	assert.Equal(t, 3, d.Len())
	assert.Equal(t, last, vectors(&d, 100)[0])
}

func TestThreadsDoNotChangeABit(t *testing.T) {
	const n = 70001
	a, v := testmat.Queue(n, 0.6, 0.4).Q, random(n)
	var one, all arnoldi.Decomposition
	decompose(t, &one, a, v, &arnoldi.Settings{Length: 6, Threads: 1})
	decompose(t, &all, a, v, &arnoldi.Settings{Length: 6})
	for j := range 6 {
		assert.Equal(t, one.Column(j), all.Column(j))
	}
}

func TestBadInput(t *testing.T) {
	a := testmat.Laplacian(3).A
	var d arnoldi.Decomposition
	_, err := d.Start(nil, nil, nil)
	require.ErrorIs(t, err, fault.ErrInvalid)
	_, err = d.Start(a, []float64{1, 2}, nil)
	require.ErrorIs(t, err, fault.ErrInvalid)
	_, err = d.Start(a, []float64{1, 2, 3}, &arnoldi.Settings{Length: -1})
	require.ErrorIs(t, err, fault.ErrInvalid)
	_, err = d.Start(a, []float64{1, math.NaN(), 3}, nil)
	require.ErrorIs(t, err, fault.ErrNotFinite)

	_, err = d.Start(operator.Scale(math.Inf(1), a), []float64{1, 2, 4}, nil)
	require.NoError(t, err)
	require.ErrorIs(t, d.Extend(t.Context(), nil), fault.ErrNotFinite)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = d.Start(a, []float64{1, 2, 4}, nil)
	require.NoError(t, err)
	require.ErrorIs(t, d.Extend(ctx, nil), context.Canceled)
}
