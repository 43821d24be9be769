package arnoldi

import (
	"context"
	"math"

	"github.com/sojourn-go/sojourn/internal/fault"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

const (
	// cancellation is the share of a vector below which what is left of it is
	// orthogonalised again. Above it, orthogonality is good to 2⁻⁵³/cancellation.
	cancellation = 0x1p-9
	// noise is the rounding of a projection, relative to its terms.
	noise = 0x1p-48
	// tiny is the size below which entries of a basis vector are dropped; its
	// square is still a normal number.
	tiny = 1e-150
	// block is the part of a chunk for which a whole basis stays in cache.
	block = 1024
)

// step appends column j of H and vector j+1.
func (d *Decomposition) step(ctx context.Context) error {
	j := d.steps
	w := d.vector(j + 1)
	if !d.group.Distributed() && ctx.Err() != nil {
		return ctx.Err()
	}
	if d.ranged == nil {
		d.op.Apply(w, d.vector(j))
	}
	dots, overlaps, cancelled := d.runProject(d.ranged != nil, ctx.Err())
	if cancelled {
		return d.group.Agree(ctx.Err())
	}
	column := d.Column(j)
	clear(column)

	exponent := 0
	if square := dots[len(dots)-1]; !(square > 1e-200 && square < 1e200) {
		largest := math.Inf(1)
		if !math.IsNaN(square) {
			largest = d.group.Max(kernel.Measure(w).MaxAbs)
		}
		if math.IsInf(largest, 0) {
			return fault.ErrProduct
		}
		if largest == 0 {
			d.breakDown()
			return nil
		}
		exponent = rescale(w, largest)
		dots, overlaps, _ = d.runProject(false, nil)
	}
	for i := range j {
		d.gram[j*(d.length+1)+i] = overlaps[i] * d.scale[i] * d.scale[j]
	}

	size := math.Ldexp(math.Sqrt(dots[len(dots)-1])*d.scale[j], exponent) // ‖A·vⱼ‖
	left := d.subtract(dots, size)
	if left < cancellation && left > 0 {
		if left < noise && d.onlyRounding() {
			left = 0
		} else {
			size *= left
			dots, _, _ = d.runProject(false, nil)
			if left = d.subtract(dots, size); left < cancellation {
				left = 0
			}
		}
	}
	if left == 0 || j+1 == d.order {
		d.breakDown()
		return nil
	}
	column[j+1] = size * left
	d.steps++
	return nil
}

func (d *Decomposition) breakDown() {
	d.steps++
	d.invariant = true
	d.scale[d.steps], d.one[d.steps], d.inf[d.steps] = 0, 0, 0
}

// subtract scales the new vector w to unit length, removes its projection on
// vectors 0 to j, adds size times the coefficients to column j of H, and
// returns the length of what is left. With the Gram matrix I + G of those
// vectors, the coefficients are (I − G)·Vᵀw, which is exact to first order in G.
func (d *Decomposition) subtract(dots []float64, size float64) float64 {
	j := d.steps
	k := j + 1
	alpha := 1 / math.Sqrt(dots[k])
	coef := d.coef[:k]
	for i := range coef {
		dots[i] *= alpha * d.scale[i]
		coef[i] = dots[i]
		for l, g := range d.gram[i*(d.length+1):][:i] {
			coef[i] -= g * dots[l]
			coef[l] -= g * dots[i]
		}
	}
	column := d.Column(j)
	for i, c := range coef {
		column[i] += size * c
		coef[i] = -c * d.scale[i]
	}
	d.update = updatePass{d: d, dst: d.vector(j + 1), alpha: alpha, coef: coef}
	return d.runUpdate(j + 1)
}

// onlyRounding reports whether every entry of the new vector is within the
// rounding of the terms just subtracted from it. A test of its norm alone would
// also discard a weak but exact coupling, which may dominate later.
func (d *Decomposition) onlyRounding() bool {
	exact := false
	for i, w := range d.vector(d.steps + 1) {
		terms := 0.0
		for l, c := range d.update.coef {
			terms += math.Abs(c * d.basis[l*d.stride+i])
		}
		if exact = math.Abs(w) > noise*terms; exact {
			break
		}
	}
	return !d.group.Any(exact)
}

// projectPass forms the new vector w, if asked, and the inner products of w and
// of the newest basis vector with the first count vectors, the last being w.
type projectPass struct {
	d       *Decomposition
	count   int
	product bool
}

func (p *projectPass) Do(lo, hi int) {
	d := p.d
	u, w := d.vector(d.steps), d.vector(d.steps+1)
	if p.product {
		d.ranged.ApplyRange(w, u, lo, hi)
	}
	out := d.partial[lo/kernel.Chunk*2*p.count:][:2*p.count]
	kernel.Dots2(out[:p.count], out[p.count:], d.basis[lo:], d.stride, w[lo:hi], u[lo:hi])
}

// runProject returns the two sets of inner products, and whether some rank has
// a reason to stop: the flag travels with the sums and so costs no reduction.
func (d *Decomposition) runProject(product bool, reason error) (dots, overlaps []float64, stop bool) {
	k := d.steps + 2
	d.project = projectPass{d: d, count: k, product: product}
	d.team.Run(d.n, &d.project)
	sums := d.sums[:2*k+1]
	d.addChunks(sums[:2*k])
	sums[2*k] = 0
	if reason != nil {
		sums[2*k] = 1
	}
	d.group.SumAll(sums)
	return sums[:k], sums[k : 2*k], sums[2*k] > 0
}

// addChunks totals, in a fixed order, the len(sums) values that each chunk left.
func (d *Decomposition) addChunks(sums []float64) {
	clear(sums)
	for c := range kernel.Chunks(d.n) {
		for i, v := range d.partial[c*len(sums):][:len(sums)] {
			sums[i] += v
		}
	}
}

// updatePass sets dst = alpha·dst + Σ coef[i]·(stored vector i) and measures it.
type updatePass struct {
	d     *Decomposition
	dst   []float64
	alpha float64
	coef  []float64
}

func (p *updatePass) Do(lo, hi int) {
	d := p.d
	out := d.partial[lo/kernel.Chunk*3:][:3]
	dst := p.dst[lo:hi]
	kernel.Combine(dst, p.alpha, p.coef, d.basis[lo:], d.stride)
	norms := kernel.Flush(dst, tiny)
	out[0], out[1], out[2] = norms.SumSquares, norms.SumAbs, norms.MaxAbs
}

// runUpdate runs the update pass on vector j, records its scale and norms, and
// returns its stored length.
func (d *Decomposition) runUpdate(j int) float64 {
	// The part of the basis that the projection read last is still in cache.
	d.team.RunBackward(d.n, &d.update)
	sums := d.sums[:3]
	d.addChunks(sums)
	d.group.SumAll(sums[:2])
	largest := 0.0
	for c := range kernel.Chunks(d.n) {
		largest = max(largest, d.partial[3*c+2])
	}
	length := math.Sqrt(sums[0])
	d.scale[j], d.one[j], d.inf[j] = 1/length, sums[1]/length, largest/length
	return length
}
