package step

import (
	"math"

	"github.com/sojourn-go/sojourn/internal/buffer"
)

// walkDepth is minus the logarithm of the least probability that a walk's law holds.
const walkDepth = 80

// walk holds the law of the distance from its start of a symmetric random walk that takes z steps
// in the mean: the weight of k is 2·exp(−z)·Iₖ(z), or half that for k = 0, where Iₖ is the modified
// Bessel function.
type walk struct {
	weights []float64
	// stays[k] is the integral of weights[k] from 0 to z.
	stays []float64
}

// walkReach returns a distance whose probability is below exp(−depth), by Bernstein's inequality.
func walkReach(z, depth float64) float64 {
	return depth/3 + math.Sqrt(depth*depth/9+2*z*depth)
}

// set finds the ratios Iₖ/Iₖ₋₁ from the far end, where their recurrence is stable (Miller's
// algorithm), and then normalises. Nothing is subtracted.
func (w *walk) set(z float64) {
	n := int(walkReach(z, walkDepth)) + 1
	w.weights, w.stays = buffer.Resize(w.weights, n), buffer.Resize(w.stays, n)
	for k, ratio := n-1, 0.0; k > 0; k-- {
		ratio = z / (2*float64(k) + z*ratio)
		w.weights[k] = ratio
	}
	w.weights[0] = 2
	for k := 1; k < n; k++ {
		if w.weights[k] *= w.weights[k-1]; w.weights[k] < tiny {
			w.weights[k] = 0
		}
	}
	// The time spent at k is twice the mean excess over k (Tanaka's formula).
	tail, excess := 0.0, 0.0
	for k := n - 1; k > 0; k-- {
		w.stays[k] = 2 * excess
		tail += w.weights[k]
		excess += tail
	}
	w.weights[0], w.stays[0] = 1, excess
	scale := 1 / (1 + tail)
	for k := range n {
		w.weights[k] *= scale
		w.stays[k] *= scale
	}
}
