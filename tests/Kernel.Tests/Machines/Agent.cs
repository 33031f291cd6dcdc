using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Text;

namespace Uzvol.Kernel.Tests.Machines;

/// <summary>
/// A process that leads to the <c>agent</c> script. After a script that got no answer it is ended, with its
/// children, since a late answer would be taken for the next script's.
/// </summary>
internal sealed class Agent : IDisposable
{
    public static readonly string Script = Repository.File("tests/Kernel.Tests/Machines/agent");

    private readonly Process _process;
    private readonly BlockingCollection<string> _fields = [];
    private readonly ConcurrentQueue<string?> _complaints = [];
    private readonly Thread _reader;

    public Agent(ProcessStartInfo start)
    {
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        _process = Process.Start(start)!;
        _process.ErrorDataReceived += (_, line) => _complaints.Enqueue(line.Data);
        _process.BeginErrorReadLine();
        _reader = new Thread(ReadFields) { IsBackground = true };
        _reader.Start();
    }

    public bool IsLost { get; private set; }

    public CommandResult Run(string script, TimeSpan limit)
    {
        try
        {
            _process.StandardInput.Write(script + '\0');
        }
        catch (IOException)
        {
            throw Lose("the machine had stopped", script);
        }

        string status = Field();
        return int.TryParse(status, CultureInfo.InvariantCulture, out int number)
            ? new CommandResult(number, Field(), Field())
            : throw Lose($"'{status}' in place of an answer", script);

        string Field() => _fields.TryTake(out string? field, limit)
            ? field
            : throw Lose(_fields.IsCompleted ? "the machine stopped" : $"no answer in {limit.TotalSeconds} s", script);
    }

    /// <summary>Ends the script's input, and waits for the process to end by itself.</summary>
    public void End(TimeSpan limit)
    {
        _process.StandardInput.BaseStream.Close();
        if (!_process.WaitForExit(limit))
            throw Lose($"no end in {limit.TotalSeconds} s", "exit");
    }

    public void Dispose()
    {
        if (!IsLost)
        {
            _process.StandardInput.BaseStream.Close();
            _process.WaitForExit(TimeSpan.FromSeconds(20));
        }

        _process.Kill(entireProcessTree: true);
        _reader.Join(TimeSpan.FromSeconds(20));
        _process.Dispose();
    }

    private MachineException Lose(string cause, string script)
    {
        IsLost = true;
        _process.Kill(entireProcessTree: true);
        _process.WaitForExitAsync().Wait(TimeSpan.FromSeconds(5));
        return new MachineException($"{cause}: {script}\n{string.Join('\n', _complaints)}");
    }

    private void ReadFields()
    {
        var output = _process.StandardOutput;
        var field = new StringBuilder();
        for (int next = output.Read(); next >= 0; next = output.Read())
        {
            if (next != 0)
            {
                field.Append((char)next);
                continue;
            }

            _fields.Add(field.ToString());
            field.Clear();
        }

        // What the guest prints before the agent starts is an error message.
        _complaints.Enqueue(field.ToString());
        _fields.CompleteAdding();
    }
}
