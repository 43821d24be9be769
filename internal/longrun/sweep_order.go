package longrun

import (
	"slices"

	"github.com/sojourn-go/sojourn/internal/graph"
)

// sweepOrder returns an order in which likely transitions mostly go one way, so
// that one sweep of the preconditioner follows a long path. The operator's own
// often is one, and is kind to the caches; otherwise each state is put after
// its likely successors, as far as cycles allow.
func (c *stored) sweepOrder() []int32 {
	own := make([]int32, 0, c.n)
	for _, k := range c.index {
		if int(k) < len(c.states) {
			own = append(own, k)
		}
	}
	own = append(own, int32(len(c.states)))
	const strong, margin = 0.3, 0.1
	score := c.oneWay(own)
	if score > 1-margin {
		return own
	}
	likely := graph.Graph{Ptr: make([]int, c.n+1)}
	for i := range c.n {
		rates := c.rate[c.Ptr[i]:c.Ptr[i+1]]
		if len(rates) > 0 {
			least := slices.Max(rates) * strong
			for p, j := range c.Row(i) {
				if rates[p] >= least {
					likely.Adj = append(roomy(likely.Adj), j)
				}
			}
		}
		likely.Ptr[i+1] = len(likely.Adj)
	}
	if other := likely.Postorder(own); c.oneWay(other) > score+margin {
		return other
	}
	return own
}

// oneWay returns the mean probability of a jump in the commoner direction.
func (c *stored) oneWay(order []int32) float64 {
	position := graph.Inverse(order)
	var back, all float64
	for i := range c.n {
		var earlier, total float64
		for p := c.Ptr[i]; p < c.Ptr[i+1]; p++ {
			total += c.rate[p]
			if position[c.Adj[p]] < position[i] {
				earlier += c.rate[p]
			}
		}
		if total > 0 {
			back, all = back+earlier/total, all+1
		}
	}
	return max(back, all-back) / max(all, 1)
}
