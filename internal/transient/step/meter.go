package step

import (
	"math"
	"sort"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// meter evaluates probes with the magnitude of their terms, for the methods whose
// errors are relative to that.
type meter struct {
	probes []Probe
	// sizes[p]ᵀ|x| is that magnitude for a signed probe.
	sizes      [][]float64
	magnitudes []float64 // |x|
	// terms[p] lists the weights of an unsigned probe that are not 0, if they are few.
	terms [][]term
}

type term struct {
	at     int
	weight float64
}

// A probe is read by its terms if it has more than fewestSkipped weights, and at most one in
// sparseness of them is not 0. Both are tuned.
const fewestSkipped, sparseness = 1 << 14, 16

// termsOf appends the terms of a sparse probe to an empty list.
func termsOf(terms []term, weights []float64) []term {
	if len(weights) <= fewestSkipped {
		return terms
	}
	for at, w := range weights {
		if w == 0 {
			continue
		}
		if terms = append(terms, term{at, w}); len(terms)*sparseness > len(weights) {
			return terms[:0]
		}
	}
	return terms
}

// set readies m for f. In a derivative, the rounding of the state counts coupling
// times over.
func (m *meter) set(f *Frame, coupling float64) {
	n := len(f.X) / f.Blocks()
	m.probes, m.sizes = f.Probes, buffer.Resize(m.sizes, len(f.Probes))
	m.terms = buffer.Resize(m.terms, len(f.Probes))
	for p, probe := range f.Probes {
		if m.terms[p] = m.terms[p][:0]; !probe.Signed {
			m.terms[p] = termsOf(m.terms[p], probe.Weights)
			continue
		}
		m.magnitudes = buffer.Resize(m.magnitudes, len(f.X))
		sizes := buffer.Resize(m.sizes[p], len(f.X))
		for j, w := range probe.Weights {
			if sizes[j] = math.Abs(w); j >= n {
				sizes[j] += coupling * f.Derivative.Balance * sizes[j-n]
			}
		}
		m.sizes[p] = sizes
	}
}

// measure returns probe p's value on x[lo:hi], and the magnitude of its terms.
func (m *meter) measure(p int, x []float64, lo, hi int) (value, size float64) {
	if terms := m.terms[p]; len(terms) > 0 {
		first := sort.Search(len(terms), func(k int) bool { return terms[k].at >= lo })
		for k := first; k < len(terms) && terms[k].at < hi; k++ {
			value += terms[k].weight * x[terms[k].at]
		}
		return value, math.Abs(value)
	}
	value = kernel.Dot(m.probes[p].Weights[lo:hi], x[lo:hi])
	if !m.probes[p].Signed {
		return value, math.Abs(value)
	}
	kernel.Abs(m.magnitudes[lo:hi], x[lo:])
	return value, kernel.Dot(m.magnitudes[lo:hi], m.sizes[p][lo:])
}
