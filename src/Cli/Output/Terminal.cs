using Uzvol.Params.Text;

namespace Uzvol.Cli.Output;

/// <summary>Standard output and error. All text passes through here, and none can break out of its line.</summary>
internal sealed class Terminal(TextWriter output, TextWriter errors)
{
    private const string ToStartAndErase = "\r\e[K";

    private bool _hasStatus;

    /// <summary>How wide the errors' screen is, or 0 if they go to none or it is another job's turn there.</summary>
    public Func<int> StatusColumns { get; init; } = () => 0;

    public void Print(params IEnumerable<string> lines)
    {
        foreach (var line in lines)
            PrintFields(line);
    }

    /// <summary>Prints one line, with a tab between its fields.</summary>
    public void PrintFields(params IEnumerable<string> fields) =>
        output.WriteLine(string.Join('\t', fields.Select(PlainText.Escape)));

    public void Complain(params IEnumerable<string> lines)
    {
        foreach (var line in lines)
            errors.WriteLine(PlainText.Escape(line));
    }

    public void ComplainFields(params IEnumerable<string> fields) =>
        errors.WriteLine(string.Join('\t', fields.Select(PlainText.Escape)));

    /// <summary>On a screen, shows a line in place of the last one shown so. The empty line leaves no trace.</summary>
    public void ShowStatus(string line)
    {
        var text = line == "" ? "" : PlainText.Escape(line);
        text = text[..Math.Clamp(StatusColumns() - 1, 0, text.Length)];
        if (_hasStatus || text != "")
            errors.Write(ToStartAndErase + text);

        _hasStatus = text != "";
    }

    public void Flush() => output.Flush();
}
