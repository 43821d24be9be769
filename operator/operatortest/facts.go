package operatortest

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/operator"
)

// eachRow visits the rows, with one entry for each column and with the sum of
// the magnitudes that went into them: all rows if the operator lists them, else
// their parts in the sample.
func (c *checker) eachRow(visit func(i int, row []operator.Entry, size float64)) {
	var row []operator.Entry
	if c.rower == nil {
		for r, i := range c.sample.indices {
			if _, ok := c.local(i); !ok {
				continue
			}
			row = row[:0]
			for k, j := range c.sample.indices {
				row = append(row, operator.Entry{Col: j, Value: c.sample.lines[k][r]})
			}
			visit(i, row, magnitude(row))
		}
		return
	}
	for i := range c.n {
		row = c.rower.AppendRow(row[:0], i)
		size := magnitude(row)
		slices.SortStableFunc(row, func(a, b operator.Entry) int { return a.Col - b.Col })
		merged := row[:0]
		for _, e := range row {
			if last := len(merged) - 1; last >= 0 && merged[last].Col == e.Col {
				merged[last].Value += e.Value
			} else {
				merged = append(merged, e)
			}
		}
		visit(i, merged, size)
	}
}

func magnitude(row []operator.Entry) (sum float64) {
	for _, e := range row {
		sum += math.Abs(e.Value)
	}
	return sum
}

func (c *checker) checkSummary(a operator.Summarizer) {
	s := a.Summary()
	if !(s.Norm >= 0 && s.Norm <= math.MaxFloat64) {
		c.fail("Norm is %v", s.Norm)
	}
	atLeast := func(i int, size float64) {
		if size > s.Norm*(1+c.Tol)+c.sample.noise {
			c.fail("Norm is %v, but the magnitudes in row %d sum to %v or more", s.Norm, i, size)
		}
	}
	c.eachRow(func(i int, row []operator.Entry, _ float64) { atLeast(i, magnitude(row)) })
	for i, size := range c.forward.size {
		atLeast(c.group.Offset()+i, size)
	}
	c.checkGenerator("ZeroRowSums is set, but ", s.ZeroRowSums, false)
	c.checkGenerator("NonNegative is set, but ", false, s.NonNegative)
}

// checkGenerator checks either of the two properties of a generator.
func (c *checker) checkGenerator(claim string, zeroRowSums, nonNegative bool) {
	hint := ""
	if y := c.forward.of(c.random()); near(c.dot(y, c.filled(1)), 0, c.Tol*math.Sqrt(c.dot(y, y))) {
		hint = "; the columns do sum to 0, so this may be the transpose of a generator"
	}
	checkSum := func(i int, sum, slack float64) {
		if zeroRowSums && !near(sum, 0, slack) {
			c.fail("%srow %d sums to %v, not 0%s", claim, i, sum, hint)
		}
	}
	checkSign := func(i, j int, value, slack float64) {
		if nonNegative && i != j && value < -slack {
			c.fail("%sthe rate from state %d to state %d is negative: %v", claim, i, j, value)
		}
	}
	for i, sum := range c.forward.of(c.filled(1)) {
		checkSum(c.group.Offset()+i, sum, c.Tol*c.forward.size[i]+c.sample.noise)
	}
	least := c.sample.least
	checkSign(least.row, least.col, least.value, c.sample.noise)
	if c.rower == nil {
		return
	}
	var values []float64
	c.eachRow(func(i int, row []operator.Entry, size float64) { // to the slack that solvers allow
		values = values[:0]
		for _, e := range row {
			checkSign(i, e.Col, e.Value, 0)
			values = append(values, e.Value)
		}
		checkSum(i, floats.SumCompensated(values), fault.RowSumSlack*max(1, float64(len(row))/64)*size)
	})
}
