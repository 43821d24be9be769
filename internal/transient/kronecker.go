package transient

import (
	"context"
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
	"github.com/sojourn-go/sojourn/operator"
)

const (
	// largestSummand is the greatest factor whose exponential is formed.
	largestSummand = 256
	// mergedOrder is the order up to which neighbouring factors share a pass over x.
	mergedOrder = 16
	// tile is the number of elements of x transformed at a time.
	tile = 2048
)

// kronecker steps from each time to the next by
// exp(τ(A ⊕ B)) = exp(τA) ⊗ exp(τB), one pass over x for each group of factors.
type kronecker struct {
	factors []table // of the chain, read once
	rates   []float64
	matrix  stochastic
	team    kernel.Team

	// The pass in hand multiplies by group each fibre of x: order elements that
	// lie stride apart.
	x             []float64
	group, merged []float64
	order, stride int
}

// summands returns the factors of q if all are small enough.
func summands(q operator.LinearOperator) []operator.LinearOperator {
	sum, ok := operator.As[operator.KroneckerSummer](q)
	if !ok {
		return nil
	}
	for _, f := range sum.Summands() {
		if f.Dim() > largestSummand {
			return nil
		}
	}
	return sum.Summands()
}

// read copies the factors, with diagonals derived from their rates: they may
// differ from generators by shifts that cancel in the sum.
func (k *kronecker) read(q operator.LinearOperator) {
	var row []operator.Entry
	for _, f := range summands(q) {
		rows, ok := operator.As[operator.Rower](f)
		if !ok {
			rows = assemble(f)
		}
		var t table
		t.reset()
		rate := 0.0
		for i := range f.Dim() {
			exit := 0.0
			row = rows.AppendRow(row[:0], i)
			for _, e := range row {
				if e.Col != i {
					t.add(int32(e.Col), e.Value)
					exit += e.Value
				}
			}
			t.add(int32(i), -exit)
			t.endRow()
			rate = max(rate, exit)
		}
		k.factors, k.rates = append(k.factors, t), append(k.rates, headroom*rate)
	}
}

func (k *kronecker) advance(ctx context.Context, p *pass) (slice, error) {
	if k.factors == nil {
		k.read(p.q)
	}
	s := slice{length: max(p.offsets[0], math.SmallestNonzeroFloat64)}
	k.team.Start(p.c.settings.Threads, len(p.x))
	defer k.team.Stop()
	k.x, k.stride, k.order, k.group = p.x, 1, 1, append(k.group[:0], 1)
	for f := len(k.factors) - 1; f >= 0; f-- {
		h, squarings := halve(s.length, k.rates[f])
		k.matrix.start(&k.factors[f], nil, k.rates[f], h)
		for range squarings {
			k.matrix.square()
		}
		s.relative += k.matrix.rounding(squarings, min(max(1e-300, math.Exp(-k.rates[f]*s.length)), 1))
		k.merge()
		if f > 0 && k.order*k.factors[f-1].Dim() <= mergedOrder {
			continue
		}
		if err := ctx.Err(); err != nil {
			return slice{}, err
		}
		// Forward the fibres meet Pᵀ. Do wants the transpose of that if they are
		// contiguous, and the matrix itself if not.
		if p.backward == (k.stride == 1) {
			k.transpose()
		}
		k.team.Run(len(p.x), k)
		k.stride, k.order, k.group = k.stride*k.order, 1, append(k.group[:0], 1)
	}
	p.weighSizes(0)
	for i := range p.outputs {
		var at sample
		for lo := 0; lo < len(p.x); lo += kernel.Chunk {
			value, size := p.outputs[i].measure(p.x, lo, min(lo+kernel.Chunk, len(p.x)))
			at.value, at.size = at.value+value, at.size+size
		}
		for t := range p.within(s.length) + 1 {
			p.samplesAt(t)[i] = at
		}
	}
	s.relative += eps * (64 + math.Sqrt(float64(kernel.Chunks(len(p.x)))))
	return s, p.c.spent(1, (p.now+s.length)/p.end())
}

// merge replaces the group G by P ⊗ G.
func (k *kronecker) merge() {
	a, b := k.matrix.n, k.order
	k.merged = buffer.Resize(k.merged, a*b*a*b)
	for i := range a * b {
		for j := range a * b {
			k.merged[i*a*b+j] = k.matrix.p[i/b*a+j/b] * k.group[i%b*b+j%b]
		}
	}
	k.group, k.merged, k.order = k.merged, k.group, a*b
}

func (k *kronecker) transpose() {
	for i := range k.order {
		for j := range i {
			k.group[i*k.order+j], k.group[j*k.order+i] = k.group[j*k.order+i], k.group[i*k.order+j]
		}
	}
}

// Do implements [kernel.Job]: a range of elements stands for as many of the fibres.
func (k *kronecker) Do(lo, hi int) {
	var buffer [tile]float64
	d := k.order
	for fibre, last := lo/d, hi/d; fibre < last; {
		if k.stride == 1 {
			x := k.x[fibre*d:][:d]
			kernel.Combine(buffer[:d], 0, x, k.group, d)
			copy(x, buffer[:d])
			fibre++
			continue
		}
		width := min(tile/d, last-fibre, k.stride-fibre%k.stride)
		x := k.x[fibre/k.stride*k.stride*d+fibre%k.stride:]
		for i := range d {
			copy(buffer[i*width:][:width], x[i*k.stride:])
		}
		for i := range d {
			kernel.Combine(x[i*k.stride:][:width], 0, k.group[i*d:][:d], buffer[:], width)
		}
		fibre += width
	}
}
