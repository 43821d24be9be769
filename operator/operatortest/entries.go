package operatortest

import (
	"math"
	"slices"

	"github.com/sojourn-go/sojourn/operator"
)

// wholeOrder is the greatest order at which every entry is compared.
const wholeOrder = 400

// sample holds the entries of a map in some rows and the same columns, found
// from its products with unit vectors.
type sample struct {
	indices []int       // ascending, over all ranks
	lines   [][]float64 // lines[s][r] is element indices[r] of the product with unit vector indices[s]
	// noise is the error of any entry, beside its own rounding: zero unless the
	// map was seen to lose small entries among large ones.
	noise float64
	// least is the least entry off the diagonal in the whole of those columns.
	least struct {
		row, col int
		value    float64
	}
}

// unit returns scale times a unit vector, by its index over all ranks.
func (c *checker) unit(index int, scale float64) []float64 {
	x := make([]float64, c.n)
	if i, ok := c.local(index); ok {
		x[i] = scale
	}
	return x
}

func (c *checker) local(index int) (int, bool) {
	i := index - c.group.Offset()
	return i, 0 <= i && i < c.n
}

// takeSample probes everything, or else both ends, where formulas change, and
// some random states, each with a few of the states that lead to it.
func (c *checker) takeSample() *sample {
	var indices []int
	if c.total <= wholeOrder {
		for i := range c.total {
			indices = append(indices, i)
		}
		return c.probe(c.forward, indices)
	}
	for k := range 8 {
		j := c.shared.IntN(c.total)
		if k < 2 {
			j = k * (c.total - 1)
		}
		indices = append(indices, j)
		if c.group.Distributed() {
			indices = append(indices, max(j-1, 0), min(j+1, c.total-1))
			continue
		}
		var sources []int
		for i, v := range c.forward.of(c.unit(j, 1)) {
			if v != 0 && i != j {
				sources = append(sources, i)
			}
		}
		c.shared.Shuffle(len(sources), func(a, b int) { sources[a], sources[b] = sources[b], sources[a] })
		indices = append(indices, sources[:min(3, len(sources))]...)
	}
	slices.Sort(indices)
	return c.probe(c.forward, slices.Compact(indices))
}

func (c *checker) probe(p *product, indices []int) *sample {
	s, noisy := &sample{indices: indices}, false
	for _, j := range indices {
		// A true entry, however small, scales with the argument; rounding noise does not.
		scale := 1 + c.shared.Float64()
		column, scaled := p.of(c.unit(j, 1)), p.of(c.unit(j, scale))
		for i, v := range column {
			noisy = noisy || !near(scaled[i], scale*v, rounding*math.Abs(v))
			if row := c.group.Offset() + i; row != j && v < s.least.value {
				s.least.row, s.least.col, s.least.value = row, j, v
			}
		}
		line := make([]float64, len(indices))
		for r, index := range indices {
			if i, ok := c.local(index); ok {
				line[r] = column[i]
			}
		}
		c.group.SumAll(line)
		s.lines = append(s.lines, line)
	}
	if c.group.Any(noisy) {
		s.noise = rounding * p.norm
	}
	return s
}

// compareEntries compares the sample with another source of its rows, which may
// also give the size of the terms of each entry.
func (c *checker) compareEntries(noise float64, row func(r int) (values, sizes []float64)) {
	s := c.sample
	for r, i := range s.indices {
		values, sizes := row(r)
		for k, j := range s.indices {
			got, want := values[k], s.lines[k][r]
			slack := c.Tol*math.Abs(want) + s.noise + noise
			if sizes != nil {
				slack += c.Tol * sizes[k]
			}
			if i == j {
				slack += rounding * c.forward.norm // a shift may have cancelled it
			}
			if !near(got, want, slack) {
				c.fail("has %v for entry (%d, %d) of A, but Apply has %v", got, i, j, want)
				return
			}
		}
	}
}

func (c *checker) checkDiagonal(d operator.Diagonaler) {
	diagonal := c.call(func(dst, _ []float64) { d.Diagonal(dst) }, c.filled(0))
	for r, index := range c.sample.indices {
		want := c.sample.lines[r][r]
		if i, ok := c.local(index); ok && !near(diagonal[i], want, c.Tol*c.forward.size[i]+c.sample.noise) {
			c.fail("has %v for entry (%d, %d) of A, but Apply has %v", diagonal[i], index, index, want)
		}
	}
}

func (c *checker) checkRows(a operator.Rower) {
	var diagonal []float64
	if d, ok := operator.As[operator.Diagonaler](a); ok && c.faults == nil {
		diagonal = make([]float64, c.n)
		d.Diagonal(diagonal)
	}
	x, y := c.random(), make([]float64, c.n)
	kept := operator.Entry{Col: -7, Value: 42}
	row := []operator.Entry{kept}
	for i := range c.n {
		if row = a.AppendRow(row[:1], i); len(row) == 0 || row[0] != kept {
			c.fail("row %d does not append: it drops or changes what the slice held", i)
			return
		}
		own, size := 0.0, 0.0
		for _, e := range row[1:] {
			if e.Col < 0 || e.Col >= c.n {
				c.fail("row %d has an entry in column %d, outside [0, %d)", i, e.Col, c.n)
				return
			}
			y[i] += e.Value * x[e.Col]
			if size += math.Abs(e.Value); e.Col == i {
				own += e.Value
			}
		}
		if diagonal != nil && !near(own, diagonal[i], c.Tol*size+c.sample.noise) {
			defer c.fail("has %v for entry (%d, %d) of A, but Diagonal has %v", own, i, i, diagonal[i])
			diagonal = nil // reported last, so that Apply can tell which of the two is wrong
		}
	}
	indices := c.sample.indices
	c.compareEntries(0, func(r int) (values, sizes []float64) {
		values, sizes = make([]float64, len(indices)), make([]float64, len(indices))
		for _, e := range a.AppendRow(nil, indices[r]) {
			if k, ok := slices.BinarySearch(indices, e.Col); ok {
				values[k] += e.Value
				sizes[k] += math.Abs(e.Value)
			}
		}
		return values, sizes
	})
	c.compare(c.forward, "the rows give", y, x)
	if !c.failed() {
		c.rower = a
	}
}
