package main

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExperimentsAgreeWithTheirReferences(t *testing.T) {
	quick := slices.Clone(experiments)
	for i, e := range quick {
		if q, ok := e.system.(queue); ok {
			q.states = 1024 // the values are the same from 64 states on
			quick[i].system = q
		}
	}
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, quick))
	assert.Equal(t, 1+len(experiments), strings.Count(out.String(), "\n"))
	assert.Regexp(t, `N = 50 +1376 +1\.652521`, out.String())
}

func TestDisagreementIsAnError(t *testing.T) {
	e := experiments[0]
	e.system = queue{states: 64, arrival: 0.600001, service: 0.4}
	assert.ErrorContains(t, run(t.Context(), io.Discard, []experiment{e}), "disagrees")
}
