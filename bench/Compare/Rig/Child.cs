using System.ComponentModel;
using System.Diagnostics;

namespace Uzvol.Compare.Rig;

/// <summary>Another program, which is killed if it is still running when it is disposed of.</summary>
internal sealed class Child : IDisposable
{
    private readonly Process _process;
    private readonly Task<string> _errors;

    public Child(params string[] command)
    {
        _process = Start(command, isCaptured: true);
        _errors = _process.StandardError.ReadToEndAsync();
    }

    public int Id => _process.Id;

    public StreamWriter Input => _process.StandardInput;

    public StreamReader Output => _process.StandardOutput;

    /// <summary>Returns what the command printed.</summary>
    public static string Run(params string[] command)
    {
        using var child = new Child(command);
        return child.Finish();
    }

    /// <summary>Lets the command print for itself.</summary>
    public static void Show(params string[] command)
    {
        using Process process = Start(command, isCaptured: false);
        process.WaitForExit();
        if (process.ExitCode != 0)
            throw new BenchException($"{command[0]} failed");
    }

    /// <summary>Waits for a successful end, and returns the rest of the output.</summary>
    public string Finish()
    {
        Input.Close();
        string output = Output.ReadToEnd();
        _process.WaitForExit();
        return _process.ExitCode == 0 ? output : throw Failure();
    }

    /// <summary>Asks a program that is still running to end, and returns the rest of its output.</summary>
    public string Interrupt()
    {
        if (_process.HasExited)
            throw Failure();
        Run("sh", "-c", $"kill -INT {Id}");
        return Output.ReadToEnd();
    }

    public void WaitUntil(Func<bool> isReady)
    {
        for (var waited = Stopwatch.StartNew(); !isReady(); Thread.Sleep(5))
        {
            if (_process.HasExited || waited.Elapsed > TimeSpan.FromMinutes(1))
                throw Failure();
        }
    }

    /// <summary>Ends the program, and gives its last words.</summary>
    public BenchException Failure()
    {
        Kill();
        return new(Interruption.IsNoted ? "interrupted" : $"{_process.StartInfo.FileName}: {_errors.Result.Trim()}");
    }

    public void Dispose()
    {
        Kill();
        _process.Dispose();
    }

    private static Process Start(string[] command, bool isCaptured)
    {
        Interruption.ThrowIfNoted();
        var start = new ProcessStartInfo(command[0], command[1..]);
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = isCaptured;
        try
        {
            return Process.Start(start)!;
        }
        catch (Win32Exception)
        {
            throw new BenchException($"cannot run {command[0]}; 'make bench' sets up all that is needed");
        }
    }

    private void Kill()
    {
        _process.Kill(entireProcessTree: true);
        _process.WaitForExit();
    }
}
