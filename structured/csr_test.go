package structured

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
)

func TestCSRMatchesItsEntries(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct{ n, count int }{{1, 0}, {1, 5}, {7, 20}, {9, 900}, {100, 0}, {301, 2000}, {5000, 140_000}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			entries := randomTriplets(rng, c.n, c.count)
			m, err := NewCSR(c.n, entries)
			require.NoError(t, err)
			requireEntries(t, m, c.n, entries)

			var withDiagonal []Triplet
			for k := range entries {
				e := &entries[k]
				e.Value = math.Abs(e.Value)
				withDiagonal = append(withDiagonal, *e, Triplet{e.Row, e.Row, -e.Value})
			}
			m, err = NewCSRFromRates(c.n, entries)
			require.NoError(t, err)
			clear(entries)
			requireEntries(t, m, c.n, withDiagonal)
			assert.True(t, m.Summary().ZeroRowSums && m.Summary().NonNegative)
		})
	}
}

func TestCSRSummary(t *testing.T) {
	for name, c := range map[string]struct {
		entries []Triplet
		nnz     int
		want    operator.Summary
	}{
		"zero":           {[]Triplet{{0, 1, 2}, {0, 1, -2}}, 0, operator.Summary{ZeroRowSums: true, NonNegative: true}},
		"rounded":        {[]Triplet{{0, 1, 0.1}, {0, 2, 0.2}, {0, 0, -0.3}}, 3, operator.Summary{Norm: 0.6, ZeroRowSums: true, NonNegative: true}},
		"leaking":        {[]Triplet{{1, 0, 1}, {1, 1, -1 - 1e-12}}, 2, operator.Summary{Norm: 2, NonNegative: true}},
		"negative":       {[]Triplet{{2, 0, -1}, {2, 2, 1}}, 2, operator.Summary{Norm: 2, ZeroRowSums: true}},
		"repeats cancel": {[]Triplet{{0, 1, -1}, {0, 1, 3}}, 1, operator.Summary{Norm: 2, NonNegative: true}},
	} {
		m, err := NewCSR(3, c.entries)
		require.NoError(t, err, name)
		got := m.Summary()
		assert.InDelta(t, c.want.Norm, got.Norm, 1e-11, name)
		got.Norm = c.want.Norm
		assert.Equal(t, c.want, got, name)
		assert.Equal(t, c.nnz, m.NNZ(), name)
	}
}

func TestDerivedDiagonalIsCompensated(t *testing.T) {
	const small = 1 << 12
	var b Builder
	b.Add(0, 0, 1e30)
	b.Add(0, 1, 1)
	for j := range small {
		b.Add(0, 2+j, 0x1p-60)
	}
	m, err := b.Generator(small + 2)
	require.NoError(t, err)
	assert.Equal(t, operator.Entry{Col: 0, Value: -1 - 0x1p-48}, m.AppendRow(nil, 0)[0])

	m, err = b.CSR(1)
	require.NoError(t, err)
	assert.Zero(t, m.NNZ(), "the builder was not emptied")
}

func TestCSRRejects(t *testing.T) {
	for _, c := range []struct {
		build   func(int, []Triplet) (*CSR, error)
		n       int
		entries []Triplet
		cause   error
		want    string
	}{
		{NewCSR, 0, nil, fault.ErrInvalid, "not 0"},
		{NewCSR, math.MaxInt, nil, fault.ErrInvalid, "order of a CSR"},
		{NewCSR, 2, []Triplet{{0, 2, 1}}, fault.ErrInvalid, "entry (0, 2) lies outside"},
		{NewCSR, 2, []Triplet{{-1, 0, 1}}, fault.ErrInvalid, "entry (-1, 0) lies outside"},
		{NewCSR, 2, []Triplet{{1, math.MaxInt, 1}}, fault.ErrInvalid, "lies outside"},
		{NewCSR, 2, []Triplet{{1, 0, math.NaN()}}, fault.ErrNotFinite, "entry (1, 0)"},
		{NewCSR, 2, []Triplet{{1, 0, math.Inf(-1)}}, fault.ErrNotFinite, "entry (1, 0)"},
		{NewCSR, 2, []Triplet{{1, 0, 1e308}, {1, 0, 1e308}}, fault.ErrNotFinite, "entry (1, 0)"},
		{NewCSR, 2, []Triplet{{1, 0, 1e308}, {1, 1, -1e308}}, fault.ErrNotFinite, "row 1"},
		{NewCSRFromRates, 2, []Triplet{{0, 1, 3}, {0, 1, -2}}, fault.ErrNotGenerator, "from state 0 to state 1 is negative"},
		{NewCSRFromRates, 2, []Triplet{{1, 1, math.Inf(1)}}, fault.ErrNotFinite, "from state 1 to state 1"},
		{NewCSRFromRates, 3, []Triplet{{1, 0, 1e308}, {1, 2, 1e308}}, fault.ErrNotFinite, "row 1"},
	} {
		_, err := c.build(c.n, c.entries)
		require.ErrorIs(t, err, fault.ErrInvalid, c.want)
		require.ErrorIs(t, err, c.cause, c.want)
		require.ErrorContains(t, err, c.want)
	}
}

// torusChain walks a three-dimensional torus of side³ states, and returns the
// number of rates as well.
func torusChain(b *testing.B, side int) (*CSR, int) {
	b.Helper()
	var builder Builder
	n, steps := side*side*side, []int{-side * side, -side, -1, 1, side, side * side}
	for i := range n {
		for k, step := range steps {
			builder.Add(i, (i+step+n)%n, float64(1+k+i%side))
		}
	}
	m, err := builder.Generator(n)
	require.NoError(b, err)
	return m, n * len(steps)
}

// BenchmarkBuilder reports all bytes allocated, which bound the peak, over those kept.
func BenchmarkBuilder(b *testing.B) {
	var before, after runtime.MemStats
	var m *CSR
	var rates int
	runtime.GC()
	runtime.ReadMemStats(&before)
	for b.Loop() {
		m, rates = torusChain(b, 80)
	}
	runtime.GC()
	runtime.ReadMemStats(&after)
	runtime.KeepAlive(m)
	reportPer(b, rates, "ns/entry")
	b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/float64(b.N)/float64(after.HeapAlloc-before.HeapAlloc), "allocated/kept")
}

func BenchmarkCSR(b *testing.B) {
	m, _ := torusChain(b, 50)
	benchmarkProducts(b, m)
	b.Run("rows", func(b *testing.B) {
		row := slices.Grow([]operator.Entry(nil), 8)
		for b.Loop() {
			for i := range m.Dim() {
				row = m.AppendRow(row[:0], i)
			}
		}
		reportPer(b, m.Dim(), "ns/row")
	})
}
