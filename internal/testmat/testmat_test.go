package testmat

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// uniformized evaluates a model by textbook uniformization, in steps short
// enough for the Poisson weights not to underflow.
func uniformized(m Model) float64 {
	q, n := m.Q.(operator.Transposer), m.Q.Dim()
	rate := m.Q.(operator.Summarizer).Summary().Norm / 2
	steps := math.Ceil(rate * m.Time / 500)
	mean := rate * m.Time / steps
	p, x, y, total := append([]float64(nil), m.Initial...), make([]float64, n), make([]float64, n), 0.0
	for range int(steps) {
		copy(x, p)
		clear(p)
		visited := 0.0
		for k, weight := 0.0, math.Exp(-mean); k < mean || weight > 1e-18; k++ {
			floats.AddScaled(p, weight, x)
			total += weight * visited / rate
			visited += floats.Dot(x, m.Reward)
			q.ApplyTranspose(y, x)
			for i := range x {
				if x[i] += y[i] / rate; x[i] < 1e-40 { // subnormal numbers are slow
					x[i] = 0
				}
			}
			weight *= mean / (k + 1)
		}
	}
	if m.Cumulative {
		return total
	}
	return floats.Dot(p, m.Reward)
}

func TestModelsHaveTheirPublishedValues(t *testing.T) {
	tandem, cluster := Tandem(31), Cluster(2)
	tandem.Time, tandem.Want = 0.2, 24.44504999582762
	// By t = 400 the cluster has settled on the long-run share of premium service.
	cluster.Time, cluster.Cumulative, cluster.Want = 400, false, 0.9999615335623628
	cluster.Reward = vector(276, func(i int) float64 { return indicator(cluster.Sets["premium"][i]) })
	for _, c := range []struct {
		Model
		states int
	}{
		{Queue(64, 0.6, 0.4), 64}, {Queue(100, 0.4, 0.6), 100}, {Telecom(1024, false), 2049}, {Telecom(1024, true), 2049},
		{Attack(50), 1376}, {tandem, 2016}, {cluster, 276}, {PureBirth(4), 4}, {PureBirth(300), 300}, {Components(7), 128},
	} {
		t.Run(c.Name, func(t *testing.T) {
			require.Equal(t, c.states, c.Q.Dim())
			assert.InEpsilon(t, c.Want, uniformized(c.Model), 1e-11)
		})
	}
	assert.True(t, math.IsNaN(Attack(3).Want))
}

func TestTransientKeepsTinyEntries(t *testing.T) {
	const n, time = 40, 0.01
	p, integral := Transient(PureBirth(n).Q, time)
	poisson := math.Exp(-time)
	for k := range n - 1 {
		assert.InEpsilon(t, poisson, p.At(0, k), 1e-14)
		poisson *= time / float64(k+1)
		assert.InEpsilon(t, floats.Sum(p.RawRowView(0)[k+1:]), integral.At(0, k), 1e-15) // P(N > k)
	}
}

func TestTransientOfTwoStates(t *testing.T) {
	dq := must(structured.NewBirthDeath([]float64{1}, []float64{0}))
	for _, c := range [][3]float64{{1, 2, 3}, {1e-20, 1e6, 1e20}, {3e8, 0.1, 50}} {
		up, down, time := c[0], c[1], c[2]
		q := must(structured.NewBirthDeath([]float64{up}, []float64{down}))
		s := up + down
		e := math.Exp(-s * time)
		p, integral := Transient(q, time)
		assert.InEpsilon(t, up/s*(1-e), p.At(0, 1), 1e-15)
		assert.InEpsilon(t, up/s*(time-(1-e)/s), integral.At(0, 1), 1e-15)
		if s*time > 1e15 {
			continue // beyond the reach of a derivative, whose terms cancel
		}
		dp, dintegral := TransientDerivative(q, dq, time)
		assert.InEpsilon(t, down/s/s*(1-e)+up/s*time*e, dp.At(0, 1), 1e-12)
		assert.InEpsilon(t, down/s/s*(time-(1-e)/s)+up/s*((1-e)/s/s-time*e/s), dintegral.At(0, 1), 1e-12)
	}
}

func TestReferencesAgree(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, kind := range Kinds {
		for _, n := range []int{1, 2, 3, 12} {
			q, dq := RandomGenerator(rng, n, kind), RandomGenerator(rng, n, Plain)
			both := Exp(must(operator.BlockTriangle(q, dq)), 0.7)
			p, _ := Transient(q, 0.7)
			dp, _ := TransientDerivative(q, dq, 0.7)
			assert.True(t, mat.EqualApprox(both.Slice(0, n, 0, n), p, 1e-11), "%v, n = %d", kind, n)
			assert.True(t, mat.EqualApprox(both.Slice(0, n, n, 2*n), dp, 1e-11), "%v, n = %d", kind, n)
		}
	}
}

func TestClosedFormsAgreeWithExp(t *testing.T) {
	for _, m := range []Matrix{Diagonal(-3, 0, 0.1), Diagonal(2), Rotations(0.1, 700.3), Jordan(9, -1.5), Laplacian(11)} {
		for _, time := range []float64{0, -0.3, 7.1} {
			t.Run(fmt.Sprint(m.Name, " at ", time), func(t *testing.T) {
				n := m.A.Dim()
				v := vector(n, func(i int) float64 { return math.Cos(float64(i)) })
				var product mat.VecDense
				product.MulVec(Exp(m.A, time), mat.NewVecDense(n, v))
				want, got := product.RawVector().Data, m.Exp(time, v)
				assert.InDeltaSlice(t, want, got, 4e-15*product.Norm(2))
			})
		}
	}
}

func TestRandomGeneratorsAreOfTheirKind(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, kind := range Kinds {
		for n := 3; n < 15; n++ {
			p, _ := Transient(RandomGenerator(rng, n, kind), 1e6)
			if kind != Reducible {
				assert.Positive(t, mat.Min(p))
				continue
			}
			assert.Zero(t, p.At(0, 0), "state 0 is transient")
			var svd mat.SVD
			require.True(t, svd.Factorize(p, mat.SVDNone))
			assert.Greater(t, svd.Rank(1e-9), 1, "the rank of the limit counts the closed classes")
		}
	}
}

func TestOnlyAndToCSR(t *testing.T) {
	q := Components(3).Q
	for _, keep := range []operator.Capability{0, operator.HasRows, operator.HasTranspose | operator.HasDiagonal} {
		only := Only(q, keep)
		assert.Equal(t, keep, operator.Capabilities(only))
		assert.True(t, mat.EqualApprox(squareOf(q).rounded(), squareOf(ToCSR(only)).rounded(), 1e-15))
	}
	assert.Panics(t, func() { Only(q, operator.HasRows).(operator.Summarizer).Summary() })
}

func BenchmarkTransient(b *testing.B) {
	q := RandomGenerator(rand.New(rand.NewPCG(1, 2)), 60, Stiff)
	for b.Loop() {
		Transient(q, 10)
	}
}
