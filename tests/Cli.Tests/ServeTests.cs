using System.Diagnostics;
using Tmds.Linux;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Params.Tests;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

/// <summary>The server as a process of its own.</summary>
public sealed class ServeTests : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly List<Process> _servers = [];

    public void Dispose()
    {
        foreach (var server in _servers)
        {
            server.Kill();
            server.WaitForExit();
            server.Dispose();
        }

        _scratch.Dispose();
    }

    [Theory]
    [InlineData(15, 0)]
    [InlineData(2, 0)]
    [InlineData(9, 128 + 9)]
    public void NextServerHasThePoolsOfOneThatWasSignalled(int signal, int exitCode)
    {
        var first = Start();
        Assert.Equal(0, Uzvol($"pool create tank {_scratch.Disk("a")}").Code);
        Assert.Equal(0, Uzvol("create -V 1M tank/v").Code);

        Assert.Equal(0, LibC.kill(first.Id, signal));
        first.WaitForExit();
        Start();

        Assert.Equal(exitCode, first.ExitCode);
        Assert.Equal(new Outcome(0, "tank\ntank/v", ""), Uzvol("list -Honame"));
    }

    [Fact]
    public void SecondServerPrintsOneLineAndFails()
    {
        Start();

        var second = Launch();

        Assert.Matches("^cannot start: another server is already running .*\n$", second.StandardError.ReadToEnd());
        second.WaitForExit();
        Assert.Equal(1, second.ExitCode);
        Assert.Equal(0, Uzvol("pool list").Code);
    }

    [Theory]
    [InlineData(
        "zfs_dirty_data_max=1K", "command line: zfs_dirty_data_max=1K: must be 0 for the default, or from 1M to 1T")]
    [InlineData("nope=1", "command line: unknown parameter 'nope'; 'uzvol serve --help' lists them")]
    public void BadParameterStopsTheStartBeforeAnythingIsMade(string assignment, string message)
    {
        var server = Launch(assignment);

        Assert.Equal($"{message}\n", server.StandardError.ReadToEnd());
        server.WaitForExit();
        Assert.Equal(1, server.ExitCode);
        Assert.Empty(Directory.EnumerateFileSystemEntries(_scratch.Folder));
    }

    private Outcome Uzvol(string command) => Outcome.Of(_scratch["run"], command.Split(' '));

    private Process Launch(params string[] assignments)
    {
        // A shell makes its background jobs ignore SIGINT, and the tests may be one.
        string[] words =
        [
            "--default-signal=INT", Checkout.Binary, "serve", "-c", "/dev/null",
            .. TestServer.Settings(_scratch), .. assignments,
        ];
        _servers.Add(Process.Start(new ProcessStartInfo("env", words) { RedirectStandardError = true })!);
        return _servers[^1];
    }

    private Process Start()
    {
        var server = Launch();
        for (var log = ""; !log.Contains("ready for commands");)
            log += $"{server.StandardError.ReadLine() ?? throw new InvalidOperationException($"it ended: {log}")}\n";

        return server;
    }
}
