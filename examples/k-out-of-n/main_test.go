package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

// The components are independent, so the number that are down is a sum of
// Bernoulli variables.
func closedForm(k, n int, t float64) float64 {
	down := make([]float64, n+1)
	down[0] = 1
	for i := range n {
		failure, repair := rates(i)
		p := -failure / (failure + repair) * math.Expm1(-(failure+repair)*t)
		for j := n; j > 0; j-- {
			down[j] = down[j]*(1-p) + down[j-1]*p
		}
		down[0] *= 1 - p
	}
	return floats.Sum(down[:n-k+1])
}

func TestAvailability(t *testing.T) {
	times := []float64{1, 24, 100}
	for _, c := range []struct{ k, n int }{{2, 3}, {10, 10}, {13, 16}} {
		curve, err := availability(t.Context(), c.k, c.n, times)
		require.NoError(t, err)
		for i, time := range times {
			assert.InDelta(t, closedForm(c.k, c.n, time), curve[i].Value, curve[i].Error+1e-15, "%v at %g", c, time)
		}
	}
}
