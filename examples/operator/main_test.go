package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sojourn-go/sojourn/operator/operatortest"
)

// One call checks the product, and the rows against it.
func TestFarmConforms(t *testing.T) {
	f := farm{servers: 50, arrival: 20, service: 0.7}
	require.NoError(t, operatortest.Check(f, &operatortest.Options{Generator: true, Concurrent: true}))
}

// While no job is lost, the mean is λ/μ·(1 − exp(−μt)).
func TestBusyServers(t *testing.T) {
	f, times := farm{servers: 10_000, arrival: 100, service: 2}, []float64{0.1, 1, 5}
	curve, err := busy(t.Context(), f, times)
	require.NoError(t, err)
	for i, time := range times {
		assert.InDelta(t, -f.arrival/f.service*math.Expm1(-f.service*time), curve[i].Value, curve[i].Error)
	}
}
