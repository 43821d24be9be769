package main

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/combin"
)

// Without repair the survivors of a phase are binomial, and the flight goes on
// if enough are left at its end.
func TestFlightWithoutRepair(t *testing.T) {
	phases := slices.Clone(flight)
	for i := range phases {
		phases[i].repair = 0
	}
	// The last phase needs more than the one before, which ends some flights at once.
	phases = append(phases, phase{"go-around", 0.2, 3e-2, 0, 3})
	got, err := fly(t.Context(), phases)
	require.NoError(t, err)

	p, want := [units + 1]float64{units: 1}, 0.0
	for i, ph := range phases {
		var next [units + 1]float64
		fails := -math.Expm1(-ph.failure * ph.hours)
		for from := range p {
			for to := range from + 1 {
				mass := p[from] * float64(combin.Binomial(from, to)) * math.Pow(1-fails, float64(to)) * math.Pow(fails, float64(from-to))
				if to < ph.needed {
					want += mass
				} else {
					next[to] += mass
				}
			}
		}
		p = next
		assert.InDelta(t, want, got[i].Value, got[i].Error, ph.name)
	}
}

// If three of four are needed the survival is a sum of two exponentials, and
// cutting the phase in two changes nothing.
func TestFlightWithRepair(t *testing.T) {
	const failure, repair, hours = 0.01, 0.5, 10.0
	got, err := fly(t.Context(), []phase{{"out", 4, failure, repair, 3}, {"back", hours - 4, failure, repair, 3}})
	require.NoError(t, err)
	sum, product := 7*failure+repair, 12*failure*failure
	fast := (sum + math.Sqrt(sum*sum-4*product)) / 2
	slow := product / fast
	want := (slow*math.Expm1(-fast*hours) - fast*math.Expm1(-slow*hours)) / (fast - slow)
	assert.InDelta(t, want, got[1].Value, got[1].Error)
}
