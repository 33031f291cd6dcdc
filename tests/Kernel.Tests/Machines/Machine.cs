using System.Diagnostics;

namespace Uzvol.Kernel.Tests.Machines;

/// <summary>
/// A kernel with ublk on which bash scripts run as root, under <c>set -euo pipefail</c>. Every script has a time
/// limit, and goes into the output that xunit prints if the test fails.
/// </summary>
internal abstract class Machine : IDisposable
{
    /// <summary>Only a hang takes this long, even under emulation on a busy host.</summary>
    protected static readonly TimeSpan CommandLimit = TimeSpan.FromMinutes(3);

    /// <summary>Has the same path here and on the machine, so logs in it can be read after a crash.</summary>
    public string SharedFolder { get; } = Directory.CreateTempSubdirectory("uzvol-tests.").FullName;

    /// <summary>On a filesystem that supports O_DIRECT.</summary>
    public abstract string ScratchFolder { get; }

    /// <summary>Lines of the kernel's log, each with its time. Works after a crash too.</summary>
    public abstract string[] KernelLog();

    public CommandResult Try(string script)
    {
        var clock = Stopwatch.StartNew();
        var result = Execute(script);
        string errors = result.Errors.Length == 0 ? "" : $"\n{result.Errors}";
        TestContext.Current.TestOutputHelper?.WriteLine(
            $"[{clock.Elapsed.TotalSeconds:F2} s, status {result.Status}] {script}{errors}");
        return result;
    }

    /// <summary>Returns the output of a script that has to succeed.</summary>
    public string Run(string script)
    {
        var result = Try(script);
        return result.Status == 0
            ? result.Output
            : throw new MachineException($"status {result.Status}: {script}\n{result.Output}\n{result.Errors}");
    }

    public string[] Lines(string script) => Run(script).Split('\n', StringSplitOptions.RemoveEmptyEntries);

    public bool Exists(string path) => Try($"[[ -e {path} || -L {path} ]]").Status == 0;

    public void WaitUntil(string condition) => Run($"until {condition}; do pause 0.02; done");

    public virtual void Dispose() => Directory.Delete(SharedFolder, recursive: true);

    protected abstract CommandResult Execute(string script);
}
