package structured

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
)

// limitedCSR offers only some capabilities.
type limitedCSR struct {
	*CSR
	keep operator.Capability
}

func (l limitedCSR) Capabilities() operator.Capability { return l.keep }

// kroneckerEntries spells out A ⊕ B by its definition.
func kroneckerEntries(na int, a []Triplet, nb int, b []Triplet) []Triplet {
	var sum []Triplet
	for _, e := range a {
		for r := range nb {
			sum = append(sum, Triplet{e.Row*nb + r, e.Col*nb + r, e.Value})
		}
	}
	for _, e := range b {
		for r := range na {
			sum = append(sum, Triplet{r*nb + e.Row, r*nb + e.Col, e.Value})
		}
	}
	return sum
}

func TestKroneckerSumMatchesDefinition(t *testing.T) {
	const all = summandCapabilities | operator.HasRange | operator.HasTransposeRange
	for _, orders := range [][]int{
		{1}, {5}, {1, 1}, {2, 3}, {3, 1, 4, 1}, {300}, {300, 2}, {3, 300}, {2, 300, 3}, {1, 260, 1}, {257, 1, 5},
		{7, 5, 3, 11, 2}, {2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2}, {3, 40, 40}, {2, 3, 1030}, {3, 2, 260, 4},
	} {
		for _, keep := range []operator.Capability{0, operator.HasTranspose | operator.HasDiagonal, all} {
			t.Run(fmt.Sprint(orders, keep), func(t *testing.T) {
				rng := rand.New(rand.NewPCG(1, 2))
				var factors []operator.LinearOperator
				var entries []Triplet
				n := 1
				for _, order := range orders {
					own := randomTriplets(rng, order, 3*order)
					m, err := NewCSR(order, own)
					require.NoError(t, err)
					factors = append(factors, limitedCSR{m, keep})
					entries, n = kroneckerEntries(n, entries, order, own), n*order
				}
				k, err := NewKroneckerSum(factors...)
				require.NoError(t, err)
				want := all
				if slices.Max(orders) > maxProbedOrder {
					want = keep
				}
				require.Equal(t, want|operator.HasSummands, operator.Capabilities(k))
				requireEntries(t, k, n, entries)

				if len(factors) > 1 {
					tail, err := NewKroneckerSum(factors[1:]...)
					require.NoError(t, err)
					k, err = NewKroneckerSum(factors[0], tail)
					require.NoError(t, err)
					require.Len(t, k.Summands(), len(factors))
					requireEntries(t, k, n, entries)
				}
			})
		}
	}
}

func TestKroneckerSumWithLongRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	var factors []operator.LinearOperator
	var entries []Triplet
	n := 1
	for _, f := range []struct{ order, count int }{{40, 4000}, {2, 4}, {130, 100}} {
		own := randomTriplets(rng, f.order, f.count)
		m, err := NewCSR(f.order, own)
		require.NoError(t, err)
		factors = append(factors, m)
		entries, n = kroneckerEntries(n, entries, f.order, own), n*f.order
	}
	k, err := NewKroneckerSum(factors...)
	require.NoError(t, err)
	requireEntries(t, k, n, entries)
}

// exclusiveIdentity counts the calls that overlap another.
type exclusiveIdentity struct{ active, overlaps atomic.Int32 }

func (*exclusiveIdentity) Dim() int { return maxProbedOrder + 1 }

func (e *exclusiveIdentity) Apply(dst, x []float64) {
	if e.active.Add(1) > 1 {
		e.overlaps.Add(1)
	}
	runtime.Gosched()
	copy(dst, x)
	e.active.Add(-1)
}

func TestKroneckerSumNeverCallsAFactorConcurrently(t *testing.T) {
	f := new(exclusiveIdentity)
	k, err := NewKroneckerSum(f, f)
	require.NoError(t, err)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			x, dst := filledWith(k.Dim(), 1), make([]float64, k.Dim())
			k.Summands()[1].Apply(dst[:f.Dim()], x[:f.Dim()])
			k.Apply(dst, x)
			assert.Equal(t, filledWith(k.Dim(), 2), dst)
		})
	}
	wg.Wait()
	assert.Zero(t, f.overlaps.Load())
	assert.Panics(t, func() { k.ApplyRange(make([]float64, k.Dim()), make([]float64, k.Dim()), 0, 1) })
}

func queuesOf(tb testing.TB, orders ...int) []operator.LinearOperator {
	tb.Helper()
	factors := make([]operator.LinearOperator, len(orders))
	for i, n := range orders {
		q, err := NewBirthDeath(filledWith(n-1, float64(i+1)), filledWith(n-1, 0.5))
		require.NoError(tb, err)
		factors[i] = q
	}
	return factors
}

func TestKroneckerSumSummary(t *testing.T) {
	k, err := NewKroneckerSum(queuesOf(t, slices.Repeat([]int{2}, 30)...)...)
	require.NoError(t, err)
	assert.Equal(t, 1<<30, k.Dim())
	assert.Equal(t, operator.Summary{Norm: 30 * 31, ZeroRowSums: true, NonNegative: true}, k.Summary())

	other, err := NewCSR(2, []Triplet{{0, 1, -3}})
	require.NoError(t, err)
	k, err = NewKroneckerSum(other, queuesOf(t, 2)[0])
	require.NoError(t, err)
	assert.Equal(t, operator.Summary{Norm: 5}, k.Summary())
}

type constantProduct struct {
	n     int
	value float64
}

func (c constantProduct) Dim() int               { return c.n }
func (c constantProduct) Apply(dst, _ []float64) { copy(dst, filledWith(c.n, c.value)) }

func TestKroneckerSumRejects(t *testing.T) {
	good := constantProduct{2, 1}
	for want, factors := range map[string][]operator.LinearOperator{
		"at least one factor": nil,
		"factor 1 of the Kronecker sum: invalid argument: it is nil": {good, nil},
		"its order is 0":             {constantProduct{}},
		"entry (0, 0) is NaN or Inf": {constantProduct{2, math.NaN()}},
		"overflows an int":           slices.Repeat([]operator.LinearOperator{good}, 64),
		"norm of the sum":            {constantProduct{1, 1e308}, constantProduct{1, 1e308}},
	} {
		_, err := NewKroneckerSum(factors...)
		require.ErrorIs(t, err, fault.ErrInvalid)
		require.ErrorContains(t, err, want)
	}
}

type rangeJob func(lo, hi int)

func (j rangeJob) Do(lo, hi int) { j(lo, hi) }

func BenchmarkKroneckerSum(b *testing.B) {
	for _, c := range []struct {
		name   string
		orders []int
	}{
		{"2^24", slices.Repeat([]int{2}, 24)}, {"2^16", slices.Repeat([]int{2}, 16)}, {"3^13", slices.Repeat([]int{3}, 13)},
		{"100^3", []int{100, 100, 100}}, {"7x50x3x200x5", []int{7, 50, 3, 200, 5}}, {"20^5", slices.Repeat([]int{20}, 5)},
		{"500000x2", []int{500000, 2}}, {"2x500000", []int{2, 500000}},
	} {
		b.Run(c.name, func(b *testing.B) {
			k, err := NewKroneckerSum(queuesOf(b, c.orders...)...)
			require.NoError(b, err)
			x, dst := filledWith(k.Dim(), 1), filledWith(k.Dim(), 1)
			b.Run("copy", func(b *testing.B) {
				for b.Loop() {
					copy(dst, x)
				}
				reportPer(b, k.Dim(), "ns/row")
			})
			for _, threads := range []int{1, 2} {
				b.Run(fmt.Sprint("threads=", threads), func(b *testing.B) {
					var team kernel.Team
					team.Start(threads, k.Dim())
					defer team.Stop()
					job := rangeJob(func(lo, hi int) { k.ApplyTransposeRange(dst, x, lo, hi) })
					for b.Loop() {
						team.Run(k.Dim(), job)
					}
					reportPer(b, k.Dim(), "ns/row")
				})
			}
		})
	}
}
