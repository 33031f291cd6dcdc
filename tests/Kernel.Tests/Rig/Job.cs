using System.Globalization;

namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A command that runs in the background. The sandbox kills it if the test leaves it running.</summary>
internal sealed class Job
{
    private readonly Machine _machine;
    private readonly string _statusFile;

    /// <summary>Starts one program, appending all that it prints to a log.</summary>
    public Job(Sandbox sandbox, string command, string? log = null)
    {
        _machine = sandbox.Machine;
        string files = $"{sandbox.RunFolder}/{sandbox.NewName("job")}";
        _statusFile = $"{files}.status";
        Log = log ?? $"{files}.log";
        Pid = _machine.Run($$"""
            (set +e; {{command}} & echo $! >{{files}}.pid; wait $!; echo $? >{{_statusFile}}) &>>{{Log}} &
            until [[ -s {{files}}.pid ]]; do pause 0.002; done; echo $(<{{files}}.pid)
            """);
        if (log is null)
            sandbox.Undo(() => Signal("KILL"));
    }

    public string Pid { get; }

    public string Log { get; }

    /// <summary>A shell condition.</summary>
    public string HasEnded => $"[[ -s {_statusFile} ]]";

    public bool IsRunning => _machine.Try(HasEnded).Status != 0;

    public void Signal(string name) => _machine.Run($"{HasEnded} || kill -{name} {Pid} || true");

    /// <summary>Returns the exit status.</summary>
    public int Wait()
    {
        _machine.WaitUntil(HasEnded);
        return int.Parse(_machine.Run($"echo $(<{_statusFile})"), CultureInfo.InvariantCulture);
    }

    /// <summary>For a command that ends by itself only on an error.</summary>
    public void AssertRunsUntilStopped()
    {
        if (!IsRunning)
            Assert.Fail($"status {Wait()}: {_machine.Run($"cat {Log}")}");
        Signal("KILL");
        Wait();
    }

    public void AssertSucceeds()
    {
        int status = Wait();
        if (status != 0)
            Assert.Fail($"status {status}: {_machine.Run($"cat {Log}")}");
    }
}
