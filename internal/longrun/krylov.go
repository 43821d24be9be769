package longrun

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/kernel"
)

// krylov is what the Krylov solvers share.
type krylov struct {
	*block
	n       int
	product func(dst, y []float64) bool
}

// afford returns how many groups of vectors, from least to most, fit the memory
// of every rank.
func (k *krylov) afford(least, most, group float64) int {
	const others = 28 // vectors beside the basis
	room := k.memory(k.lastBytes) / 8 / k.group.Max(float64(k.n))
	return int(k.group.Min(max(least, min(most, (room-others)/group))))
}

// vectors returns room for the given number of vectors.
func (k *krylov) vectors(count int) []float64 {
	if len(k.basis) < count*k.n {
		k.basis = make([]float64, count*k.n)
	}
	return k.basis[:count*k.n]
}

// affordable reports whether the given products leave enough for the residual
// that bounds the error.
func (k *krylov) affordable(products int) bool {
	const reserve = 8
	k.starved = k.starved || k.limit-k.products < (products+1)*k.steps+reserve
	return !k.starved
}

func (k *krylov) dot(x, y []float64) float64 {
	var sum [1]float64
	k.sums(sum[:], k.n, func(out []float64, lo, hi int) { out[0] = kernel.Dot(x[lo:hi], y[lo:hi]) })
	return sum[0]
}

// combine sets dst = alpha·dst + Σⱼ coef[j]·(vector j of basis).
func (k *krylov) combine(dst []float64, alpha float64, basis []float64, coef ...float64) {
	k.parallel(k.n, func(lo, hi int) { kernel.Combine(dst[lo:hi], alpha, coef, basis[lo:], k.n) })
}

func (k *krylov) vector(basis []float64, j int) []float64 { return basis[j*k.n:][:k.n] }

func usable(x float64) bool { return math.Abs(x) < 1e50 }

// watch follows the residual of one solve.
type watch struct {
	*krylov
	initial, target, milestone float64
	began, since, seen         int // products at the start, the milestone and the last look
	from                       float64
}

func (k *krylov) watch(norm, reduction float64) *watch {
	return &watch{k, norm, reduction * norm, norm, k.products, k.products, k.products, k.fraction}
}

// going reports whether to go on: not within the target, nor when the residual
// has blown up or not halved for long, nor once elimination is the cheaper way.
func (w *watch) going(norm float64) bool {
	patience := 300 * w.steps
	if norm < w.milestone/2 {
		w.milestone, w.since = norm, w.products
		w.fraction = w.from + (1-w.from)/2*min(1, math.Log(norm/w.initial)/math.Log(w.target/w.initial))
	}
	taken := w.products - w.seen
	w.seen = w.products
	return norm > w.target && norm < 1e14*w.initial && w.err == nil &&
		w.products-w.since <= patience+(w.since-w.began)/2 && !w.outbid(taken)
}
