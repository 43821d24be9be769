package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestMain lets the test binary stand in for the program as a worker.
func TestMain(m *testing.M) {
	if job := os.Getenv(jobVariable); job != "" {
		os.Exit(serve(job, os.Stdin, os.Stdout))
	}
	m.Run()
}

// unitFile is a unit that fails at rate 2 and is repaired at rate 3.
func unitFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "unit.csv")
	require.NoError(t, os.WriteFile(path, []byte("from,to,rate\nup,down,2\ndown,up,3\n"), 0o600))
	return path
}

func TestRun(t *testing.T) {
	file := unitFile(t)
	const number = `[0-9.]+`
	want := func(x float64) string { return fmt.Sprint("want=", x) }
	for name, c := range map[string]struct {
		args []string
		want []string
	}{
		"family": {
			[]string{"-cases", "queue-csr-64", "-solvers", "sojourn-1,uniformization"},
			[]string{`queue-csr-64 \| 64 \| 1e-08 \| ` + number + ` \| ` + number + ` \| – \|`, `queue-csr-64 \| [1-9]\d* / `},
		},
		"missing peer": {
			[]string{"-cases", "attack-5", "-solvers", "scipy", "-python", file + ".absent"},
			[]string{`attack-5 \| 26 \| 1e-08 \| missing \|`, "SciPy is missing"},
		},
		"time limit": {
			[]string{"-cases", "telecom-working-16384", "-solvers", "uniformization", "-limit", "1ms"},
			[]string{`1e-08 \| >0.00100 \|`},
		},
		"files": {
			[]string{
				"-cases", "none", "-solvers", "sojourn",
				file, "measure=instant", "reward=up", "time=1", want(0.6 + 0.4*math.Exp(-5)),
				file, "name=lost", "measure=unreliability", "up=up", "time=1", "tol=1e-6", want(-math.Expm1(-2)),
				file, "name=off", "measure=cumulative", "reward=up", "time=1", "want=0.68",
			},
			[]string{`unit \| 2 \| 1e-08 \| ` + number + ` \|`, `lost \| 2 \| 1e-06 \| ` + number + ` \|`, `off .*\(wrong: 0.67946096\)`},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var out strings.Builder
			require.NoError(t, run(t.Context(), append([]string{"-repeats", "2"}, c.args...), &out, io.Discard))
			for _, pattern := range c.want {
				assert.Regexp(t, pattern, out.String())
			}
		})
	}
}

func TestBadArguments(t *testing.T) {
	file := unitFile(t)
	for want, args := range map[string][]string{
		"unknown solver":    {"-solvers", "other"},
		"unknown direction": {"-directions", "up"},
		"FAMILY-SIZE":       {"-cases", "queue"},
		"no cases":          {"-cases", "none"},
		"at least 1":        {"-repeats", "0"},
		"absent":            {file + ".absent"},
		"before any file":   {"time=1"},
		"unknown key":       {file, "when=1"},
		"finite number":     {file, "time=soon"},
		"measure= must":     {file, "time=1"},
		"needs up=":         {file, "measure=unreliability", "time=1"},
		"needs reward=":     {file, "measure=instant", "time=1"},
		"must be positive":  {file, "measure=instant", "reward=up"},
		"sideways":          {"-cases", "none", file, "measure=instant", "reward=sideways", "time=1"},
	} {
		assert.ErrorContains(t, run(t.Context(), args, io.Discard, io.Discard), want)
	}
}

func TestSpeedup(t *testing.T) {
	own := outcome{seconds: 0.5}
	stopped := outcome{status: timedOut, seconds: 20, direction: "forward"}
	for _, c := range []struct {
		own     outcome
		fastest float64
		other   outcome
		want    string
	}{
		{own, 10, stopped, "20.0×"},
		{own, 30, stopped, ">40.0×"},
		{own, math.Inf(1), stopped, ">40.0×"},
		{own, math.Inf(1), outcome{status: wrong, seconds: 1, direction: "forward"}, "–"},
		{own, 10, outcome{status: timedOut, seconds: 1}, "20.0×"}, // no peer
		{outcome{status: wrong, seconds: 0.5}, 10, stopped, "–"},
	} {
		r := row{fastest: c.fastest, outcomes: []outcome{c.own, c.other}}
		assert.Equal(t, c.want, r.speedup(c.own))
	}
}

func TestJudge(t *testing.T) {
	for value, want := range map[float64]status{2: right, 2.001: right, 2.003: wrong, math.Inf(1): wrong, math.NaN(): wrong} {
		o := outcome{value: value}
		o.judge(2, 1e-3)
		assert.Equal(t, want, o.status, value)
	}
}

func TestExportMakesDownStatesAbsorbing(t *testing.T) {
	dir := t.TempDir()
	_, _, err := prepare(t.Context(), spec{File: unitFile(t), Measure: unreliability, Up: "up", Time: 1, Tol: 1e-8}, dir)
	require.NoError(t, err)
	checkArray(t, dir, "ptr", []int64{0, 2, 2})
	checkArray(t, dir, "col", []int32{0, 1})
	checkArray(t, dir, "val", []float64{-2, 2})
	checkArray(t, dir, "initial", []float64{1, 0})
	checkArray(t, dir, "reward", []float64{0, 1})
}

func checkArray[T int32 | int64 | float64](t *testing.T, dir, name string, want []T) {
	data, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	got := make([]T, len(data)/binary.Size(want[0]))
	require.NoError(t, binary.Read(bytes.NewReader(data), binary.LittleEndian, got))
	assert.Equal(t, want, got, name)
}
