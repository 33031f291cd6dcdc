using System.Diagnostics;

namespace Uzvol.Kernel.Tests.Machines;

/// <summary>The machine that the tests run on. It outlives a hung command, so that the test can clean up.</summary>
internal sealed class Host : Machine
{
    private Agent agent = StartAgent();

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
        agent.Dispose();
        base.Dispose();
    }

    protected override CommandResult Execute(string script)
    {
        if (agent.IsLost)
        {
            agent.Dispose();
            agent = StartAgent();
        }

        return agent.Run(script, CommandLimit);
    }

    private static Agent StartAgent() => new(new ProcessStartInfo(Agent.Script));
}
