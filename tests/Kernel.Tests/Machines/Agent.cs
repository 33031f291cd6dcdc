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

    private readonly Process process;
    private readonly BlockingCollection<string> fields = [];
    private readonly ConcurrentQueue<string?> complaints = [];
    private readonly Thread reader;

    public Agent(ProcessStartInfo start)
    {
        start.RedirectStandardInput = start.RedirectStandardOutput = start.RedirectStandardError = true;
        process = Process.Start(start)!;
        process.ErrorDataReceived += (_, line) => complaints.Enqueue(line.Data);
        process.BeginErrorReadLine();
        reader = new Thread(ReadFields) { IsBackground = true };
        reader.Start();
    }

    public bool IsLost { get; private set; }

    public CommandResult Run(string script, TimeSpan limit)
    {
        try
        {
            process.StandardInput.Write(script + '\0');
        }
        catch (IOException)
        {
            throw Lose("the machine had stopped", script);
        }

        return new CommandResult(int.Parse(Field(), CultureInfo.InvariantCulture), Field(), Field());

        string Field() => fields.TryTake(out string? field, limit)
            ? field
            : throw Lose(fields.IsCompleted ? "the machine stopped" : $"no answer in {limit.TotalSeconds} s", script);
    }

    public void Dispose()
    {
        if (!IsLost)
        {
            process.StandardInput.BaseStream.Close();
            process.WaitForExit(TimeSpan.FromSeconds(20));
        }

        process.Kill(entireProcessTree: true);
        reader.Join(TimeSpan.FromSeconds(20));
        process.Dispose();
    }

    private MachineException Lose(string cause, string script)
    {
        IsLost = true;
        process.Kill(entireProcessTree: true);
        process.WaitForExitAsync().Wait(TimeSpan.FromSeconds(5));
        return new MachineException($"{cause}: {script}\n{string.Join('\n', complaints)}");
    }

    private void ReadFields()
    {
        var output = process.StandardOutput;
        var field = new StringBuilder();
        for (int next = output.Read(); next >= 0; next = output.Read())
        {
            if (next != 0)
            {
                field.Append((char)next);
                continue;
            }

            fields.Add(field.ToString());
            field.Clear();
        }

        // What the guest prints before the agent starts is an error message.
        complaints.Enqueue(field.ToString());
        fields.CompleteAdding();
    }
}
