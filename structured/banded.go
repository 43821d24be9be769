package structured

import (
	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
)

// Banded is a matrix whose entries lie on a few diagonals around the main one.
// It is an [operator.ShiftedSolver], and is safe for concurrent use.
type Banded struct{ band }

// NewBanded returns the n×n matrix with kl diagonals below the main one and ku
// above it. data has the layout of gonum's mat.BandDense: n rows of kl+ku+1
// elements, with A[i,j] at data[i·(kl+ku+1)+kl+j−i]. The places that fall
// outside the matrix are ignored.
func NewBanded(n, kl, ku int, data []float64) (*Banded, error) {
	if n < 1 || kl < 0 || ku < 0 {
		return nil, fault.Invalid("a band matrix needs n ≥ 1, kl ≥ 0 and ku ≥ 0, not %d, %d and %d", n, kl, ku)
	}
	width := len(data) / n
	if len(data)%n != 0 || kl >= width || ku != width-kl-1 {
		return nil, fault.Invalid("data has %d elements, not n·(kl+ku+1) = %d·(%d+%d+1)", len(data), n, kl, ku)
	}
	m := &Banded{newBand(n, kl, ku)}
	for i := range n {
		for j, end := m.span(i); j < end; j++ {
			m.data[m.index(i, j)] = data[i*width+kl+j-i]
		}
	}
	if err := m.summarize(); err != nil {
		return nil, err
	}
	return m, nil
}

// band is a matrix stored by diagonals, each indexed by row.
type band struct {
	n, kl, ku int
	stride    int
	data      []float64
	summary   operator.Summary
}

func newBand(n, kl, ku int) band {
	// The extra cache line keeps the diagonals of an order that is a power of
	// two out of each other's cache sets.
	b := band{n: n, kl: min(kl, n-1), ku: min(ku, n-1), stride: n + 8}
	b.data = make([]float64, b.width()*b.stride)
	return b
}

func (b *band) width() int { return b.kl + b.ku + 1 }

func (b *band) index(i, j int) int { return (b.kl+j-i)*b.stride + i }

// span returns the columns lo ≤ j < hi of row i that lie in the band.
func (b *band) span(i int) (lo, hi int) { return max(0, i-b.kl), min(b.n, i+b.ku+1) }

// readRow copies the span of row i to the start of buf, and returns that part.
func (b *band) readRow(buf []float64, i int) []float64 {
	lo, hi := b.span(i)
	buf = buf[:hi-lo]
	at := b.index(i, lo)
	for k := range buf {
		buf[k] = b.data[at+k*b.stride]
	}
	return buf
}

func (b *band) summarize() error {
	b.summary = emptySummary()
	buf := make([]float64, b.width())
	for i := range b.n {
		lo, _ := b.span(i)
		if err := summarizeRow(&b.summary, i, b.readRow(buf, i), func(k int) int { return lo + k }); err != nil {
			return err
		}
	}
	return nil
}

// Dim returns the order of the matrix.
func (b *band) Dim() int { return b.n }

// Apply sets dst = A·x.
func (b *band) Apply(dst, x []float64) { b.ApplyRange(dst, x, 0, b.n) }

// ApplyTranspose sets dst = Aᵀ·x.
func (b *band) ApplyTranspose(dst, x []float64) { b.ApplyTransposeRange(dst, x, 0, b.n) }

// ApplyRange sets dst[lo:hi] = (A·x)[lo:hi].
func (b *band) ApplyRange(dst, x []float64, lo, hi int) {
	b.multiply(dst, x, lo, hi, b.kl, 0, b.stride)
}

// ApplyTransposeRange sets dst[lo:hi] = (Aᵀ·x)[lo:hi].
func (b *band) ApplyTransposeRange(dst, x []float64, lo, hi int) {
	b.multiply(dst, x, lo, hi, b.ku, b.index(-b.ku, 0), 1-b.stride)
}

// multiply sets dst[i] = Σ data[first+d·step+i]·x[i−below+d] over the diagonals
// d that stay within x.
func (b *band) multiply(dst, x []float64, lo, hi, below, first, step int) {
	mustFit(b.n, dst, x, lo, hi)
	width := b.width()
	for i := lo; i < hi; {
		from, to := max(0, below-i), min(width, b.n+below-i)
		end := i + 1
		if to-from == width {
			end = min(hi, b.n+below-width+1)
		}
		kernel.Band(dst[i:end], b.data, first+from*step+i, step, to-from, x[i-below+from:])
		i = end
	}
}

// Diagonal sets dst[i] = A[i,i].
func (b *band) Diagonal(dst []float64) { copy(dst[:b.n], b.data[b.index(0, 0):]) }

// AppendRow appends the entries of row i that are not zero, by increasing column.
func (b *band) AppendRow(row []operator.Entry, i int) []operator.Entry {
	for j, end := b.span(i); j < end; j++ {
		if v := b.data[b.index(i, j)]; v != 0 {
			row = append(row, operator.Entry{Col: j, Value: v})
		}
	}
	return row
}

// Summary returns the norm of the matrix and whether it is a generator.
func (b *band) Summary() operator.Summary { return b.summary }
