//go:build mpi

// Package launch starts programs under mpirun for tests and benchmarks.
package launch

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"
	"time"
)

// Run runs a command on that many ranks of this host, which talk through shared
// memory, and returns all that they print. The command may begin with further
// options for mpirun. The ranks are stopped when the limit has passed.
func Run(ranks int, limit time.Duration, command ...string) (string, error) {
	args := []string{
		"--host", "localhost:4", "--oversubscribe", "--bind-to", "none",
		"--timeout", strconv.Itoa(int(limit.Seconds())),
		"--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--allow-run-as-root")
	}
	if ranks >= runtime.NumCPU() {
		args = append(args, "--mca", "mpi_yield_when_idle", "1")
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit+5*time.Second)
	defer cancel()
	cmd := exec.CommandContext(ctx, "mpirun", append(append(args, "-np", strconv.Itoa(ranks)), command...)...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // which mpirun passes on
	cmd.WaitDelay = 5 * time.Second
	out, err := cmd.CombinedOutput()
	return string(out), err
}
