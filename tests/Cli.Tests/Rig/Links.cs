using System.Diagnostics;
using Uzvol.Cli.Commands;
using Uzvol.Params.Tests;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>A folder with links named zfs and zpool, and a shell that finds them as another program would.</summary>
internal sealed class Links
{
    private readonly string _folder;
    private readonly string _runDir;

    public Links(string folder, string runDir)
    {
        (_folder, _runDir) = (Directory.CreateDirectory(folder).FullName, runDir);
        foreach (var link in new[] { Invocation.Zfs, Invocation.Zpool })
            File.CreateSymbolicLink(Path.Combine(folder, link.Program), Checkout.Binary);
    }

    /// <summary>Runs a line of shell, in processes of its own.</summary>
    public Outcome Try(string line)
    {
        var start = new ProcessStartInfo("timeout", ["--kill-after=5", "240", "sh", "-c", line])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        start.Environment["PATH"] = $"{_folder}:{start.Environment["PATH"]}";
        start.Environment[CommandContext.RunDirVariable] = _runDir;
        using var process = Process.Start(start)!;
        var errors = process.StandardError.ReadToEndAsync();
        var output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return new(process.ExitCode, output.TrimEnd('\n'), errors.Result.TrimEnd('\n'));
    }

    /// <summary>Runs a line that must succeed without a warning, and returns its output.</summary>
    public string Run(string line)
    {
        var outcome = Try(line);
        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        return outcome.Output;
    }
}
