package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThroughput(t *testing.T) {
	for tokens, want := range map[int]float64{1: 0.0925846346333826, 3: 0.23307116600980} {
		got, err := throughput(t.Context(), tokens)
		require.NoError(t, err)
		assert.InDelta(t, want, got.Value, got.Error+1e-14, "%d tokens", tokens)
	}
	_, err := throughput(t.Context(), 0)
	assert.ErrorContains(t, err, "at least one token")
}
