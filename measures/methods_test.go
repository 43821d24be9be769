package measures_test

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/sojourn-go/sojourn/internal/testmat"
	"github.com/sojourn-go/sojourn/measures"
	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// A window must give what the whole chain gives, however the states are numbered.
// The whole chain is solved backward by uniformization, which shares nothing with it.
func TestWindowsAgreeWithTheWholeChain(t *testing.T) {
	t.Parallel()
	for _, m := range []testmat.Model{testmat.Attack(70), testmat.Cluster(8), testmat.Tandem(30)} {
		n, rng := m.Q.Dim(), rand.New(rand.NewPCG(1, 2))
		order, rows := rng.Perm(n), testmat.ToCSR(m.Q)
		var rates, some []structured.Triplet
		initial, reward := make([]float64, n), make([]float64, n)
		for i, to := range order {
			initial[to], reward[to] = m.Initial[i], m.Reward[i]
			for _, e := range rows.AppendRow(nil, i) {
				if e.Col != i {
					rates = append(rates, structured.Triplet{Row: to, Col: order[e.Col], Value: e.Value})
				}
				if e.Col > i {
					some = append(some, rates[len(rates)-1])
				}
			}
		}
		q, err := structured.NewCSRFromRates(n, rates)
		require.NoError(t, err)
		dq, err := structured.NewCSRFromRates(n, some)
		require.NoError(t, err)
		up := func(state int) bool { return state%11 != 3 || initial[state] > 0 }
		times := []float64{0.3, 1, 6}
		whole := chain(t, testmat.Only(q, operator.HasDiagonal), initial, &measures.Settings{Method: measures.Uniformization, Tol: 1e-11})
		for k, measure := range []measures.Measure{measures.Instantaneous(reward), measures.Cumulative(reward), measures.Unreliability(up)} {
			want, err := whole.Curve(t.Context(), measure, times)
			require.NoError(t, err)
			slopes, err := whole.DerivativeCurve(t.Context(), measure, times, measures.Parameter{DQ: dq})
			require.NoError(t, err)
			for _, s := range []measures.Settings{{Tol: 1e-3}, {Method: measures.Krylov, Tol: 1e-5, AbsTol: 1e-9}, {Method: measures.Uniformization}} {
				t.Run(fmt.Sprint(m.Name, k, s.Method), func(t *testing.T) {
					c := chain(t, q, initial, &s)
					got, err := c.Curve(t.Context(), measure, times)
					require.NoError(t, err)
					gotSlopes, err := c.DerivativeCurve(t.Context(), measure, times, measures.Parameter{DQ: dq})
					require.NoError(t, err)
					for i := range times {
						assert.InDelta(t, want[i].Value, got[i].Value, want[i].Error+got[i].Error)
						assert.InDelta(t, slopes[i].Value, gotSlopes[i].Value, slopes[i].Error+gotSlopes[i].Error)
					}
				})
			}
		}
	}
}

// rowCounter counts the rows that are read.
type rowCounter struct {
	*structured.Tridiagonal
	rows int
}

func (r *rowCounter) AppendRow(row []operator.Entry, i int) []operator.Entry {
	r.rows++
	return r.Tridiagonal.AppendRow(row, i)
}

func TestWorkFollowsTheOccupiedStates(t *testing.T) {
	const n = 1 << 18
	q, got := &rowCounter{Tridiagonal: birthDeath(t, n, 1, 0)}, make([]float64, n)
	e, err := chain(t, q, unit(n, 0), nil).Distribution(t.Context(), got, 300)
	require.NoError(t, err)
	assert.Less(t, q.rows, n/32)
	distance := 0.0
	for i, p := range got {
		distance += math.Abs(p - distuv.Poisson{Lambda: 300}.Prob(float64(i)))
	}
	assert.LessOrEqual(t, distance, e.Error+1e-12)
}

// upperHalf is the probability of the upper half of a symmetric birth–death chain
// of rate 1 that starts uniformly on the lower half, or its integral, by the
// chain's cosine eigenvectors.
func upperHalf(n int, time float64, integrate bool) float64 {
	sum := 0.0
	for k := n - 1; k > 0; k -= 2 {
		s := math.Sin(float64(k) * math.Pi / float64(2*n))
		x := 4 * s * s * time
		term := -math.Expm1(-x)
		if integrate {
			term = time * (1 - term/x)
		}
		sum += term / (s * s)
	}
	return sum / float64(n) / float64(n)
}

func TestShiftInvertHardlyFeelsStiffness(t *testing.T) {
	t.Parallel()
	const n = 10000
	initial, upper := make([]float64, n), measures.Set(func(state int) bool { return state >= n/2 })
	floats.AddConst(2.0/n, initial[:n/2])
	q := birthDeath(t, n, 1, 1)
	for _, q := range []operator.LinearOperator{testmat.ToCSR(q), testmat.Only(q, operator.HasShiftedSolve)} {
		c := chain(t, q, initial, nil)
		for _, time := range []float64{2.5e5, 2.5e7, 1e11} {
			times := []float64{time / 3, time}
			curves, err := c.Curves(t.Context(), []measures.Measure{measures.Availability(upper), measures.Uptime(upper)}, times)
			require.NoError(t, err)
			for k, time := range times {
				meets(t, upperHalf(n, time, false), curves[0][k], 1e-13)
				meets(t, upperHalf(n, time, true), curves[1][k], 1e-10)
			}
			assert.Equal(t, measures.ShiftInvert, curves[0][1].Method)
			assert.Less(t, curves[0][1].Products, 1500)
		}
	}
}

func TestShiftInvertOnRandomBirthDeathChains(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 4 {
		rng := rand.New(rand.NewPCG(seed, 7))
		n := 2 + rng.IntN(40)
		birth, death, reward := make([]float64, n-1), make([]float64, n-1), make([]float64, n)
		for i := range birth {
			birth[i], death[i], reward[i] = math.Pow(10, 4*rng.Float64()), math.Pow(10, 4*rng.Float64()), 1+rng.Float64()
		}
		q, err := structured.NewBirthDeath(birth, death)
		require.NoError(t, err)
		time := math.Pow(10, 8*rng.Float64()-4)
		c := chain(t, q, unit(n, 0), &measures.Settings{Method: measures.ShiftInvert, Tol: 1e-7, Restart: 15 + rng.IntN(15)})
		e, err := c.Cumulative(t.Context(), reward, time)
		require.NoError(t, err, "seed %d", seed)
		_, integral := testmat.Transient(q, time)
		want, _ := form(unit(n, 0), integral, reward)
		covers(t, want, e, 1e-15)

		dq := testmat.QueueArrivalDerivative(n)
		e, err = c.Derivative(t.Context(), measures.Instantaneous(reward), time, dq)
		require.NoError(t, err, "seed %d", seed)
		dp, _ := testmat.TransientDerivative(q, dq, time)
		want, _ = form(unit(n, 0), dp, reward)
		covers(t, want, e, 1e-15)
	}
}

func TestKroneckerSumsGoFactorByFactor(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(5, 6))
	var factors []operator.LinearOperator
	for _, n := range []int{3, 1, 20, 2, 2, 5, 23, 2} {
		factors = append(factors, testmat.RandomGenerator(rng, n, testmat.Stiff))
	}
	q, err := structured.NewKroneckerSum(factors...)
	require.NoError(t, err)
	const time = 30
	first, corner := []float64{1}, []float64{1} // of exp(tQ): the first row and the last column
	for _, f := range factors {
		p, _ := testmat.Transient(f, time)
		var row, column []float64
		for i := range first {
			for j := range f.Dim() {
				row, column = append(row, first[i]*p.At(0, j)), append(column, corner[i]*p.At(j, f.Dim()-1))
			}
		}
		first, corner = row, column
	}
	n := q.Dim()
	c, got := chain(t, q, unit(n, 0), nil), make([]float64, n)
	curve, err := c.Curve(t.Context(), measures.Instantaneous(unit(n, n-1)), []float64{7, time})
	require.NoError(t, err)
	assert.Equal(t, measures.Kronecker, curve[1].Method)
	meets(t, corner[0], curve[1], 1e-14)
	e, err := c.Distribution(t.Context(), got, time)
	require.NoError(t, err)
	assert.LessOrEqual(t, floats.Distance(first, got, 1), e.Error)
	e, err = c.FromEveryState(t.Context(), got, measures.Instantaneous(unit(n, n-1)), time)
	require.NoError(t, err)
	assert.LessOrEqual(t, floats.Distance(corner, got, math.Inf(1)), e.Error)
}

func TestKOutOfNIsBinomial(t *testing.T) {
	t.Parallel()
	const n, k, failure, repair, time = 13, 11, 0.2, 1.5, 2
	component := birthDeath(t, 2, failure, repair)
	q, err := structured.NewKroneckerSum(slices.Repeat([]operator.LinearOperator{component}, n)...)
	require.NoError(t, err)
	up := measures.KOutOfN(k, func(state int) int { return n - bits.OnesCount(uint(state)) })
	down := failure / (failure + repair) * -math.Expm1(-(failure+repair)*time)
	for _, s := range []measures.Settings{{}, {Method: measures.Krylov}, {Method: measures.Krylov, MaxMemory: 8 << n * 14}} {
		e, err := chain(t, q, unit(1<<n, 0), &s).Evaluate(t.Context(), measures.Availability(up), time)
		require.NoError(t, err)
		meets(t, distuv.Binomial{N: n, P: down}.CDF(n-k), e, 1e-14)
	}
}

func TestResultsDoNotDependOnThreadsOrEarlierCalls(t *testing.T) {
	m := testmat.Components(15)
	goroutines := runtime.NumGoroutine()
	for _, method := range []measures.Method{measures.Auto, measures.Krylov, measures.Uniformization} {
		want, err := chain(t, m.Q, m.Initial, &measures.Settings{Method: method, Threads: 1}).Instantaneous(t.Context(), m.Reward, m.Time)
		require.NoError(t, err)
		meets(t, m.Want, want, 1e-14)
		shared := chain(t, m.Q, m.Initial, &measures.Settings{Method: method})
		var group sync.WaitGroup
		for range 2 {
			group.Go(func() {
				_, other := shared.Evaluate(t.Context(), measures.Reliability(below(1<<10)), 0.1)
				got, err := shared.Instantaneous(t.Context(), m.Reward, m.Time)
				assert.Equal(t, want, got)
				assert.NoError(t, errors.Join(other, err))
			})
		}
		group.Wait()
	}
	for i := 0; i < 1e6 && runtime.NumGoroutine() > goroutines; i++ {
		runtime.Gosched() // a goroutine that has signalled its end may still be counted
	}
	assert.LessOrEqual(t, runtime.NumGoroutine(), goroutines)
}
