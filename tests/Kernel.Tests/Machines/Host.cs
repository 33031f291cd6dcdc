using System.Diagnostics;

namespace Uzvol.Kernel.Tests.Machines;

/// <summary>The machine that the tests run on. It outlives a hung command, so that the test can clean up.</summary>
internal sealed class Host : Machine
{
    private Agent _agent = StartAgent();

    /// <summary>Not /tmp, which is often in memory.</summary>
    public static string TemporaryFolder => Environment.GetEnvironmentVariable("TMPDIR") ?? "/var/tmp";

    public override string ScratchFolder => TemporaryFolder;

    public static bool HasUblk()
    {
        using var probe = Process.Start(
            new ProcessStartInfo(Repository.File("scripts/host-has-ublk")) { RedirectStandardOutput = true })!;
        probe.WaitForExit();
        return probe.ExitCode == 0;
    }

    public override string[] KernelLog() => Lines("dmesg");

    public override void Dispose()
    {
        _agent.Dispose();
        base.Dispose();
    }

    protected override CommandResult Execute(string script)
    {
        if (_agent.IsLost)
        {
            _agent.Dispose();
            _agent = StartAgent();
        }

        return _agent.Run(script, CommandLimit);
    }

    private static Agent StartAgent() => new(new ProcessStartInfo(Agent.Script));
}
