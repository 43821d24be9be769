//go:build unix

package main

import (
	"bufio"
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestMain lets the test binary stand in for the command.
func TestMain(m *testing.M) {
	if os.Getenv("SOJOURN_TEST_AS_COMMAND") != "" {
		main()
	}
	m.Run()
}

func TestCtrlCStopsALongSolve(t *testing.T) {
	self, err := os.Executable()
	require.NoError(t, err)
	enter(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	line := "instant ring.tra --reward !0 --time 1e7 --tol 1e-3 --method uniformization --max-products 2000000000 -o old.txt"
	cmd := exec.CommandContext(ctx, self, strings.Fields(line)...)
	cmd.Env = append(os.Environ(), "SOJOURN_TEST_AS_COMMAND=1")
	pipe, err := cmd.StderrPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())

	// The warning about the initial state comes just before the solve.
	stderr := bufio.NewScanner(pipe)
	require.True(t, stderr.Scan())
	require.NoError(t, cmd.Process.Signal(os.Interrupt))
	require.True(t, stderr.Scan())
	assert.Equal(t, "sojourn: interrupted", stderr.Text())
	require.Error(t, cmd.Wait())
	assert.Equal(t, exitInterrupted, cmd.ProcessState.ExitCode())
	content, _ := os.ReadFile("old.txt")
	assert.Equal(t, "old", string(content))
}
