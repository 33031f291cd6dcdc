using System.Diagnostics;

namespace Uzvol.Kernel.Tests.Machines;

/// <summary>A run of <c>scripts/guest</c>. After a hang or a crash every further command fails at once.</summary>
internal sealed class Guest : Machine
{
    /// <summary>The first boot on a machine may have to download a kernel.</summary>
    private static readonly TimeSpan BootLimit = TimeSpan.FromMinutes(10);

    private readonly Agent _agent;

    // The guest's disk lives here, so that it goes even if the script is killed.
    private readonly DirectoryInfo _temporary =
        Directory.CreateDirectory($"{Host.TemporaryFolder}/uzvol-tests.{Guid.NewGuid():N}");

    /// <summary>
    /// The processor is one of QEMU's models. Without one, the guest has the fastest to be had. The options are the
    /// script's.
    /// </summary>
    public Guest(int memoryMiB, string processor = "", params string[] options)
    {
        string[] arguments =
        [
            "-m", $"{memoryMiB}", "-p", processor, "-t", "3600", "-o", SharedFolder, "-k", LogPath, .. options,
            Agent.Script,
        ];
        _agent = new Agent(new ProcessStartInfo(Repository.File("scripts/guest"), arguments)
        {
            Environment = { ["TMPDIR"] = _temporary.FullName },
        });
        try
        {
            _agent.Run("true", BootLimit);
        }
        catch (MachineException failure)
        {
            Dispose();
            throw new MachineException($"the guest did not boot, so ublk cannot be tested: {failure.Message}");
        }
    }

    public bool IsLost => _agent.IsLost;

    public override string ScratchFolder => "/scratch";

    private string LogPath => $"{SharedFolder}/kernel.log";

    public override string[] KernelLog() => File.ReadAllLines(LogPath);

    /// <summary>Lets the guest shut down by itself, and waits for that. Its log can still be read.</summary>
    public void PowerOff() => _agent.End(CommandLimit);

    public override void Dispose()
    {
        _agent.Dispose();
        _temporary.Delete(recursive: true);
        base.Dispose();
    }

    protected override CommandResult Execute(string script) =>
        IsLost ? throw new MachineException($"the guest is gone: {script}") : _agent.Run(script, CommandLimit);
}
