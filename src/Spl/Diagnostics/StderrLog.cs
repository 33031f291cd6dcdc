using System.Collections.Concurrent;
using Uzvol.Params.Text;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Diagnostics;

/// <summary>
/// Prints a line for each message, from a thread of its own. If the reader stalls, messages are dropped and counted:
/// a full pipe must never stop an event loop.
/// </summary>
internal sealed class StderrLog : ILog, IDisposable
{
    public const int BacklogMax = 4096;

    private static readonly TimeSpan DrainLimit = TimeSpan.FromSeconds(5);

    private readonly BlockingCollection<string> _lines = new(BacklogMax);
    private readonly TextWriter _output;
    private readonly bool _isJournal;
    private readonly Thread _thread;
    private int _dropped;

    public StderrLog(TextWriter? output = null)
    {
        _output = output ?? Console.Error;
        _isJournal = output is null && JournalStream.IsStandardError();
        _thread = new Thread(Print) { Name = "log", IsBackground = true };
        _thread.Start();
    }

    public void Write(LogSubsystem subsystem, LogLevel level, string message)
    {
        try
        {
            if (!_lines.TryAdd(Line(subsystem, level, message)))
                Interlocked.Increment(ref _dropped);
        }
        catch (InvalidOperationException)
        {
            // The log has been closed, and the process is on its way out.
        }
    }

    /// <summary>Prints what is waiting, unless the reader has stalled.</summary>
    public void Dispose()
    {
        _lines.CompleteAdding();
        _thread.Join(DrainLimit);
    }

    // Messages quote names and paths, which must not be able to forge a line or steer a terminal.
    internal static string Format(LogSubsystem subsystem, LogLevel level, string message) =>
        $"{level}: {subsystem}: ".ToLowerInvariant() + PlainText.Escape(message);

    private string Line(LogSubsystem subsystem, LogLevel level, string message) =>
        (_isJournal ? JournalStream.PrefixOf(level) : "") + Format(subsystem, level, message);

    private void Print()
    {
        _ = Syscalls.SetIoFlusher();
        foreach (string line in _lines.GetConsumingEnumerable())
        {
            try
            {
                _output.WriteLine(line);
                if (_lines.Count == 0 && Interlocked.Exchange(ref _dropped, 0) is > 0 and int dropped)
                    _output.WriteLine(Line(LogSubsystem.Server, LogLevel.Warning, $"{dropped} messages dropped"));
            }
            catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
            {
                Interlocked.Increment(ref _dropped);
            }
        }
    }
}
