using System.Globalization;

namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A command that runs in the background. The sandbox kills it if the test leaves it running.</summary>
internal sealed class Job
{
    private readonly Machine machine;
    private readonly string statusFile;

    /// <summary>Starts one program, appending all that it prints to a log.</summary>
    public Job(Sandbox sandbox, string command, string? log = null)
    {
        machine = sandbox.Machine;
        string files = $"{sandbox.RunFolder}/{sandbox.NewName("job")}";
        statusFile = $"{files}.status";
        Log = log ?? $"{files}.log";
        Pid = machine.Run($$"""
            (set +e; {{command}} & echo $! >{{files}}.pid; wait $!; echo $? >{{statusFile}}) &>>{{Log}} &
            until [[ -s {{files}}.pid ]]; do :; done; echo $(<{{files}}.pid)
            """);
        if (log is null)
            sandbox.Undo(() => Signal("KILL"));
    }

    public string Pid { get; }

    public string Log { get; }

    /// <summary>A shell condition.</summary>
    public string HasEnded => $"[[ -s {statusFile} ]]";

    public bool IsRunning => machine.Try(HasEnded).Status != 0;

    public void Signal(string name) => machine.Run($"{HasEnded} || kill -{name} {Pid} || true");

    /// <summary>Returns the exit status.</summary>
    public int Wait()
    {
        machine.WaitUntil(HasEnded);
        return int.Parse(machine.Run($"echo $(<{statusFile})"), CultureInfo.InvariantCulture);
    }

    public void AssertSucceeds()
    {
        int status = Wait();
        if (status != 0)
            Assert.Fail($"status {status}: {machine.Run($"cat {Log}")}");
    }
}
