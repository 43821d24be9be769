package structured

import (
	"fmt"
	"math"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
)

// bandLU is σI − A = L·D·U with unit triangles, and with the row interchanges
// woven into L as in LAPACK's dgbtrf.
type bandLU struct {
	lower, upper triangle
	inverse      []float64 // of D
}

// triangle holds, for each k, the width entries of L below (k,k) or those of U
// to its right.
type triangle struct {
	width int
	data  []float64
	swap  []int // step k first exchanges rows k and swap[k]; nil if none does
}

// line returns the entries that belong to k in a matrix of order n.
func (t *triangle) line(k, n int) []float64 { return t.data[k*t.width:][:min(t.width, n-1-k)] }

// FactorShifted factors σI − A, or returns an error if that is singular.
//
// If σ ≥ 0, no entry off the diagonal is negative and no row sum is positive,
// each pivot is found from its row's sum, as in the algorithm of Grassmann,
// Taksar and Heyman. Nothing is subtracted then, so a solve with b ≥ 0 is
// accurate in every element however large ‖A‖/σ is. Any other matrix is
// factored with partial pivoting. Solves flush elements below 1e-301 to zero.
// The result is safe for concurrent use.
func (b *band) FactorShifted(sigma float64) (operator.Factorization, error) {
	if !isFinite(sigma) {
		return nil, fmt.Errorf("%w: the shift is %w", fault.ErrInvalid, fault.ErrNotFinite)
	}
	e := bandElimination{band: b, sigma: sigma, excess: b.excess(sigma)}
	f, err := e.run()
	if err != nil {
		return nil, err
	}
	return f, nil
}

// excess returns the row sums of σI − A, or nil unless they and the signs of
// the entries allow elimination without subtraction.
func (b *band) excess(sigma float64) []float64 {
	if sigma < 0 || !b.summary.NonNegative {
		return nil
	}
	excess, buf := make([]float64, b.n), make([]float64, b.width())
	for i := range excess {
		excess[i] = sigma
		if !b.summary.ZeroRowSums {
			sum := settledSum(b.readRow(buf, i))
			if sum > 0 {
				return nil
			}
			excess[i] -= sum
		}
	}
	return excess
}

// bandElimination is Gaussian elimination on σI − A.
type bandElimination struct {
	*band
	sigma  float64
	excess []float64   // row sums of what is left to eliminate; nil for partial pivoting
	window [][]float64 // at step k, window[r][c] is entry (k+r, k+c)
}

func (e *bandElimination) run() (*bandLU, error) {
	n := e.n
	f := &bandLU{lower: triangle{width: e.kl}, upper: triangle{width: e.ku}, inverse: e.excess}
	if e.excess == nil {
		f.upper.width = min(n-1, e.kl+e.ku)
		f.lower.swap, f.inverse = make([]int, n), make([]float64, n)
	}
	f.lower.data, f.upper.data = make([]float64, n*f.lower.width), make([]float64, n*f.upper.width)
	e.window = make([][]float64, e.kl+1)
	for i := range e.window {
		e.window[i] = make([]float64, e.width())
		e.load(e.window[i], i)
	}
	for k := range n {
		lower, upper := f.lower.line(k, n), f.upper.line(k, n)
		pivot := e.pivot(k, len(lower), f.lower.swap)
		inverse := 1 / pivot
		if !isFinite(pivot) {
			return nil, fmt.Errorf("factoring σI − A with σ = %g: pivot %d is %w", e.sigma, k, fault.ErrNotFinite)
		}
		if !isFinite(inverse) {
			return nil, fault.Invalid("σI − A is singular for σ = %g: pivot %d vanishes", e.sigma, k)
		}
		top := e.window[0]
		for c := range upper {
			upper[c] = top[c+1] / pivot
		}
		for r := range lower {
			row := e.window[r+1]
			lower[r] = row[0] / pivot
			if e.excess != nil {
				e.excess[k+r+1] -= lower[r] * e.excess[k]
			}
			advanceRow(row, lower[r], top[1:len(upper)+1])
			e.window[r] = row
		}
		f.inverse[k] = inverse // in the place of excess[k], which is done with
		if i := k + e.kl + 1; i < n {
			e.load(top, i)
			e.window[e.kl] = top
		}
	}
	return f, nil
}

// load sets row to row i of σI − A, from the first column of its span.
func (e *bandElimination) load(row []float64, i int) {
	lo, hi := e.span(i)
	for c, v := range e.readRow(row, i) {
		row[c] = -v
	}
	clear(row[hi-lo:])
	row[i-lo] += e.sigma
}

// pivot returns the pivot of step k, and brings its row to the top of the window.
func (e *bandElimination) pivot(k, below int, swap []int) float64 {
	if e.excess != nil {
		pivot := e.excess[k]
		for _, v := range e.window[0][1:] {
			pivot -= v // v ≤ 0
		}
		return pivot
	}
	best := 0
	for r := 1; r <= below; r++ {
		if math.Abs(e.window[r][0]) > math.Abs(e.window[best][0]) {
			best = r
		}
	}
	swap[k] = k + best
	e.window[0], e.window[best] = e.window[best], e.window[0]
	return e.window[0][0]
}

// advanceRow drops the first element of row and subtracts l·top from the rest.
func advanceRow(row []float64, l float64, top []float64) {
	for c := range len(row) - 1 {
		row[c] = row[c+1]
	}
	row[len(row)-1] = 0
	subtractMultiple(row, l, top)
}

// wideBand is the length from which a call to a vector kernel pays.
const wideBand = 16

// subtractMultiple subtracts c·x from the start of dst.
func subtractMultiple(dst []float64, c float64, x []float64) {
	dst = dst[:len(x)]
	if len(x) >= wideBand {
		kernel.Combine(dst, 1, []float64{-c}, x, 0)
		return
	}
	for i, v := range x {
		dst[i] -= c * v
	}
}
